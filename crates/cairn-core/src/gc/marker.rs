//! Marks the objects that are alive, and keeps up with what is put meanwhile.

use crate::asl::ObjectKey;
use crate::asl::block::read_directory;
use crate::cas::{Tracer, Visitor};
use crate::catalog::Kept;
use crate::context::Context;
use crate::error::{error, split_damage};
use crate::log::lists::{Block, Dropped, Pages};
use crate::log::{State, loss};
use crate::{Entry, Error, Folder, Result, Snapshot, yield_now};
use alloc::format;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};

const PROBES: u64 = 8;
const BYTES_PER_OBJECT: usize = 4;

pub(super) struct Marker {
    /// A handle of its own, since it also reads while the collector's handle is drafting a commit.
    context: Rc<Context>,
    tracer: Tracer,
    marks: RefCell<Marks>,
    /// Snapshots that a dry run takes for deleted.
    ignored: Vec<Snapshot>,
    /// All that was alive at this position, and still is, has been marked.
    position: Cell<u64>,
    covered: Cell<u64>,
}

/// A bloom filter. A false mark only keeps some garbage, and the next run has another salt.
struct Marks {
    words: Vec<u64>,
    salt: u64,
}

impl Marker {
    pub fn new(context: &Context, ignored: Vec<Snapshot>) -> Self {
        let state = context.ledger.state();
        let objects = usize::try_from(state.objects()).unwrap_or(usize::MAX);
        let bytes = objects.saturating_add(4096).saturating_mul(BYTES_PER_OBJECT);
        let words = alloc::vec![0; bytes.min(context.ledger.config.mark_bytes).div_ceil(8).max(1)];
        let salt = u64::from_le_bytes(state.summary.seal.as_chunks().0[0]);
        let context = Rc::new(context.sibling());
        Self {
            tracer: Tracer::new(context.clone()),
            context,
            marks: RefCell::new(Marks { words, salt }),
            ignored,
            position: Cell::new(0),
            covered: Cell::new(0),
        }
    }

    pub fn is_marked(&self, key: &ObjectKey) -> bool {
        let marks = self.marks.borrow();
        marks.bits(key).all(|(word, bit)| marks.words[word] & bit != 0)
    }

    /// Marks what has been committed since the last call.
    pub async fn catch_up(&self) -> Result<()> {
        let context = &self.context;
        context.ledger.refresh().await?;
        split_damage(loss::check(&context.ledger).await)?.map_err(super::unrepaired)?;
        let read = async |state: &State| {
            let snapshots = Snapshot::all(context.ledger.table(state)).await?;
            state
                .bases
                .iter()
                .for_each(|&base| self.marks.borrow_mut().add(&ObjectKey::chunk(base)));
            Ok((state.position(), snapshots))
        };
        let (position, mut snapshots) = context.ledger.read(read).await?;
        let since = self.position.get();
        self.mark_bases(since).await?;
        snapshots.retain(|snapshot| snapshot.position >= since && !self.ignored.contains(snapshot));
        let mut kept = Kept::new(snapshots, self.covered.get(), Some(since));
        'pages: while let Some(page) = kept.page(&context.ledger).await? {
            for entry in &page.entries {
                match split_damage(self.mark(entry).await)? {
                    Ok(()) => {}
                    // It may have been deleted since, and another collector have taken it.
                    Err(_) if context.ledger.state().summary.last_removal > page.position => {
                        continue 'pages;
                    }
                    Err(damage) => return Err(untraceable(entry, page.snapshot.as_ref(), &damage)),
                }
            }
            kept.pass(page);
            yield_now().await;
        }
        self.position.set(position);
        self.covered.set(kept.covered);
        Ok(())
    }

    async fn mark(&self, entry: &Entry) -> Result<()> {
        for artifact in entry.artifacts() {
            self.tracer.trace(artifact, &mut &self.marks).await?;
        }
        Ok(())
    }

    /// A base stays for as long as any block has a delta on it, alive or not: a writer may find that
    /// delta in the index, or rescue it.
    async fn mark_bases(&self, since: u64) -> Result<()> {
        let context = &*self.context;
        let since = context.ledger.table(&context.ledger.state()).remembered(since);
        // In this order, which is the one that a block goes through.
        let mut listed = Pages::<Block>::since(since);
        while let Some(page) = listed.next(&context.ledger).await? {
            for block in page.iter().filter(|block| block.has_deltas) {
                if !self.mark_bases_of(block.id).await? {
                    let key = Folder::Data.key(block.id);
                    return Err(error!(
                        Corrupt,
                        "nothing is collected while {key} is damaged: repair the store"
                    ));
                }
            }
        }
        for block in Pages::<Dropped>::since(since).rest(&context.ledger).await? {
            if block.has_deltas {
                self.mark_bases_of(block.id).await?;
            }
        }
        Ok(())
    }

    /// Whether it could tell them all.
    async fn mark_bases_of(&self, id: u64) -> Result<bool> {
        yield_now().await;
        let Some(directory) = read_directory(&*self.context.ledger.io, id).await? else {
            return Ok(true);
        };
        directory.bases.iter().for_each(|base| self.marks.borrow_mut().add(base));
        Ok(directory.is_intact)
    }
}

/// What a damaged manifest or listing leads to may be intact, and would be taken for garbage.
fn untraceable(entry: &Entry, snapshot: Option<&Snapshot>, damage: &Error) -> Error {
    let place = snapshot.map(|it| format!(" in the snapshot {:?}", it.name)).unwrap_or_default();
    error!(
        Corrupt,
        "nothing is collected while {:?}{place} is damaged ({damage}): repair the store, put it \
         again or delete it",
        entry.id()
    )
}

impl Marks {
    fn add(&mut self, key: &ObjectKey) {
        self.bits(key).for_each(|(word, bit)| self.words[word] |= bit);
    }

    /// They depend only on bytes 8 to 23 of the digest, so a chunk's mark covers its delta, and a
    /// head's its proof.
    fn bits(&self, key: &ObjectKey) -> impl Iterator<Item = (usize, u64)> + use<> {
        let mix = |word: u64| (word ^ self.salt).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (start, step, words) = (mix(key.word(1)), mix(key.word(2)), self.words.len() as u64);
        (0..PROBES).map(move |probe| {
            let hash = start.wrapping_add(step.wrapping_mul(probe));
            ((((hash >> 32) * words) >> 32) as usize, 1 << ((hash >> 16) & 63))
        })
    }
}

impl Visitor for &RefCell<Marks> {
    async fn visit(&mut self, keys: &[ObjectKey]) -> Result<()> {
        keys.iter().for_each(|key| self.borrow_mut().add(key));
        Ok(())
    }
}
