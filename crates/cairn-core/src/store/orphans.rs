//! Gives an entry to the data that a loss has left without one, so that no collector takes it.
//!
//! Garbage that has not been collected yet looks the same, and comes back too.

use super::{Store, Upload};
use crate::asl::ObjectKey;
use crate::asl::block::read_directory;
use crate::asl::chunker::{MAX_CHUNK, ends_at_cut};
use crate::cas::manifest::Node;
use crate::cas::tree::{Child, Listing, MAGIC};
use crate::cas::{Checker, Tracer, Visitor, read_each};
use crate::catalog::{Kept, Put, Terms, lost_and_found};
use crate::collections::HashSet;
use crate::error::split_damage;
use crate::log::lists::{Block, Pages};
use crate::log::{Request, Transaction};
use crate::wire::MAX_VARINT;
use crate::{Artifact, Digest, HashId, Kind, Ref, Result, yield_now};
use alloc::boxed::Box;
use alloc::vec::Vec;
use core::mem;

/// Marks are exact, so a store with more objects than this is gone through in shares.
const MARKS_AT_ONCE: u64 = 1 << 20;
const ENTRIES_AT_ONCE: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Trees, and files with a manifest.
    Wholes,
    /// The chunks that none of those leads to.
    Chunks,
}

/// The objects of one share that an entry leads to.
struct Marks {
    share: u64,
    shares: u64,
    marked: HashSet<u64>,
}

impl Marks {
    fn covers(&self, key: &ObjectKey) -> bool {
        key.word(0) % self.shares == self.share
    }

    fn id(key: &ObjectKey) -> u64 {
        key.word(1) ^ u64::from(key.in_full().space)
    }

    /// Whether the object is of this share, and was not marked.
    fn add(&mut self, key: &ObjectKey) -> bool {
        self.covers(key) && self.marked.insert(Self::id(key))
    }
}

impl Visitor for Marks {
    async fn visit(&mut self, keys: &[ObjectKey]) -> Result<()> {
        keys.iter().for_each(|key| _ = self.add(key));
        Ok(())
    }
}

struct Search<'a> {
    store: &'a Store,
    stage: Stage,
    tracer: Tracer,
    marks: Marks,
    /// Where the log was when the search began.
    since: u64,
    found: Vec<Artifact>,
    /// A file whose manifest is lost, being put together from its chunks.
    file: Option<Upload>,
    adopted: &'a mut u64,
}

impl Store {
    /// Adds the number of new entries to `adopted`. Fails with a conflict if objects leave the index.
    pub(super) async fn adopt_orphans(&self, adopted: &mut u64) -> Result<()> {
        let shares = self.context.ledger.state().objects() / MARKS_AT_ONCE + 1;
        for stage in [Stage::Wholes, Stage::Chunks] {
            for share in 0..shares {
                let search = Search {
                    store: self,
                    stage,
                    tracer: Tracer::new(self.context.clone()),
                    marks: Marks { share, shares, marked: HashSet::default() },
                    since: self.context.ledger.state().position(),
                    found: Vec::new(),
                    file: None,
                    adopted,
                };
                Box::pin(search.run()).await?;
            }
        }
        Ok(())
    }
}

impl Search<'_> {
    async fn run(mut self) -> Result<()> {
        let searched = self.search().await;
        if let Some(upload) = self.file {
            upload.abort().await;
        }
        searched
    }

    async fn search(&mut self) -> Result<()> {
        let ledger = &self.store.context.ledger;
        // Before the list of blocks, to which a checkpoint may move them.
        let mut logged = ledger.state().inline_objects();
        let mut blocks = Pages::<Block>::new().rest(ledger).await?;
        self.mark_kept().await?;
        if self.stage == Stage::Wholes {
            // Newest first, so that a tree is met before what it holds.
            blocks.reverse();
            self.examine(mem::take(&mut logged)).await?;
        }
        for block in blocks {
            let directory = read_directory(&*ledger.io, block.id).await?.unwrap_or_default();
            self.examine(directory.records.iter().map(|record| record.key).collect()).await?;
        }
        self.examine(logged).await?;
        self.end_file(&[]).await?;
        self.commit().await
    }

    /// What a damaged entry or snapshot would have led to stays unmarked, and so is saved too.
    async fn mark_kept(&mut self) -> Result<()> {
        let mut kept = Kept::new(self.store.snapshots().await?, 0, Some(0));
        loop {
            match split_damage(kept.page(&self.store.context.ledger).await)? {
                Ok(None) => return Ok(()),
                Ok(Some(page)) => {
                    for artifact in page.entries.iter().flat_map(|entry| entry.artifacts()) {
                        self.mark(artifact).await?;
                    }
                    kept.pass(page);
                }
                Err(damage) => _ = kept.skip_snapshot().ok_or(damage)?,
            }
        }
    }

    async fn mark(&mut self, artifact: Artifact) -> Result<()> {
        split_damage(self.tracer.trace(artifact, &mut self.marks).await).map(drop)
    }

    /// `keys` are in the order in which they were written.
    async fn examine(&mut self, mut keys: Vec<ObjectKey>) -> Result<()> {
        if self.stage == Stage::Wholes {
            keys.reverse();
        }
        for key in keys.into_iter().map(ObjectKey::in_full) {
            if !key.is_hint() && self.marks.add(&key) {
                _ = split_damage(self.examine_orphan(key).await)?;
                yield_now().await;
            }
            if self.found.len() >= ENTRIES_AT_ONCE {
                self.commit().await?;
            }
        }
        Ok(())
    }

    async fn examine_orphan(&mut self, key: ObjectKey) -> Result<()> {
        let context = &self.store.context;
        let bytes = read_each(context, &[key]).await?.concat();
        let Some(file) = file_of(key, &bytes) else { return Ok(()) };
        match self.stage {
            Stage::Wholes if !key.is_chunk() || bytes.starts_with(MAGIC) => {
                let artifact = self.tree_of(file).await?.unwrap_or(file);
                if Checker::new(context, &|_| ()).check(artifact).await?.is_empty() {
                    self.mark(artifact).await?;
                    self.found.push(artifact);
                }
            }
            Stage::Chunks if key.is_chunk() => self.take_chunk(file, &bytes).await?,
            _ => {}
        }
        Ok(())
    }

    /// Chunks lie in the order of their file, and each but its last ends at a cut. So the file comes
    /// back under its own ref, unless it shared some with another or has lost some.
    async fn take_chunk(&mut self, chunk: Artifact, bytes: &[u8]) -> Result<()> {
        if ends_at_cut(bytes) || (bytes.len() == MAX_CHUNK && self.file.is_some()) {
            let context = self.store.context.clone();
            let begin = || Upload::new(context, Kind::File, lost_and_found(), HashId::Blake3);
            return self.file.get_or_insert_with(begin).write(bytes).await;
        }
        // Nothing tells the end of that file from a small one that follows it.
        self.found.push(chunk);
        self.end_file(bytes).await
    }

    async fn end_file(&mut self, last: &[u8]) -> Result<()> {
        if let Some(upload) = self.file.take() {
            upload.commit(last, 0).await?;
            *self.adopted += 1;
        }
        Ok(())
    }

    /// The tree that a file's bytes are the listing of, if they are one.
    async fn tree_of(&self, file: Artifact) -> Result<Option<Artifact>> {
        let start = self.store.read(&file, 0, Some(MAGIC.len() as u64))?.read_to_end().await?;
        let mut tree = Artifact { kind: Kind::Tree, size: 0, ..file };
        if start != MAGIC {
            return Ok(None);
        }
        let Ok(mut listing) = split_damage(Listing::read(&self.store.context, &tree).await)? else {
            return Ok(None);
        };
        while let Some((_, child)) = listing.next_child() {
            if let Child::File { artifact, .. } | Child::Directory(artifact) = child {
                tree.size = (tree.size + artifact.size).min(MAX_VARINT);
            }
        }
        Ok(Some(tree))
    }

    async fn commit(&mut self) -> Result<()> {
        let found = mem::take(&mut self.found);
        let mut request = Request::default();
        request.relies_since = Some(self.since);
        let adopt = async move |transaction: &mut Transaction| {
            for &artifact in &found {
                let (label, terms) = (lost_and_found(), Terms::default());
                Put { artifact, label, terms, now: 0 }.apply(transaction).await?;
            }
            Ok(found.len() as u64)
        };
        *self.adopted += self.store.context.ledger.transact(request, adopt).await?;
        Ok(())
    }
}

/// The file that a head leads to, or that a chunk is.
fn file_of(key: ObjectKey, bytes: &[u8]) -> Option<Artifact> {
    let file = |hash, len| Artifact::file(Ref { hash, digest: key.digest }, len);
    if key.is_chunk() {
        return Some(file(HashId::Blake3, bytes.len() as u64));
    }
    let hash = HashId::ALL.into_iter().find(|&hash| hash as u16 == key.space)?;
    let (node, _seal): (_, &Digest) = bytes.split_last_chunk()?;
    Some(file(hash, Node::decode(node)?.total_len().min(MAX_VARINT)))
}
