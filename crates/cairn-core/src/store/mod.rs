//! The store as its users see it.

mod reindex;
mod repair;
mod upload;
mod verify;

pub use repair::Repaired;
pub use upload::{Stored, Upload};
pub use verify::{Damage, Progress, Verified};

use crate::cas::tree;
use crate::catalog::{self, Delete, Totals};
use crate::error::error;
use crate::log::blocks::Blocks;
use crate::log::{Ledger, Request};
use crate::{
    Artifact, BlockIo, Config, Entry, ErrorKind, HashId, Kind, Label, Page, Query, Reader, Ref,
    Result, Walker,
};
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
    /// As `Write`, and makes the store if there is none.
    Create,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Entries in the catalog.
    pub artifacts: u64,
    /// The sum of their sizes.
    pub size: u64,
    /// The bytes of data, index, catalog and log.
    pub stored: u64,
    pub blocks: u64,
    pub commits: u64,
}

/// A handle on a store. Any number may be open at once, in any number of processes, and every call
/// sees all that was acknowledged before it began. Calls that run together share commits.
///
/// An `id` is a ref, a unique prefix of one, or a name. `now` is in milliseconds since 1970.
///
/// ```
/// use cairn_core::{Access, Config, HashId, Label, MemoryIo, Store};
/// # let random_bytes = [7; 24];
/// # futures_executor::block_on(async {
/// let io = std::rc::Rc::new(MemoryIo::default());
/// let store = Store::open(io, Config::default(), Access::Create, random_bytes).await?;
/// store.put(b"hello", Label::named("greeting"), HashId::Blake3, 0).await?;
/// assert_eq!(store.get("greeting").await?, b"hello");
/// # cairn_core::Result::Ok(()) }).unwrap();
/// ```
#[derive(Clone)]
pub struct Store {
    ledger: Rc<Ledger>,
    access: Access,
    seed: [u8; 24],
}

impl Store {
    /// `seed` must be random, and new for each handle. A damaged store opens, so that it can be
    /// repaired, and its other calls fail.
    pub async fn open(
        io: Rc<dyn BlockIo>,
        config: Config,
        access: Access,
        seed: [u8; 24],
    ) -> Result<Self> {
        let writer = u64::from_le_bytes(seed.as_chunks().0[2]);
        let store = Self { ledger: Rc::new(Ledger::new(io, config, writer)), access, seed };
        match store.ledger.refresh().await {
            Err(error) if error.kind() == ErrorKind::NotFound && access == Access::Create => {
                store.ledger.create(store.new_store_id()).await?;
            }
            Err(error) if !error.is_damage() => return Err(error),
            _ => {}
        }
        Ok(store)
    }

    fn new_store_id(&self) -> [u8; 16] {
        self.seed.as_chunks().0[0]
    }

    fn check_writable(&self) -> Result<()> {
        match self.access {
            Access::Read => Err(error!(ReadOnly, "the store is open for reading only")),
            Access::Write | Access::Create => Ok(()),
        }
    }

    pub async fn put(&self, bytes: &[u8], label: Label, hash: HashId, now: u64) -> Result<Stored> {
        self.upload(Kind::File, label, hash).await?.commit(bytes, now).await
    }

    /// Starts to put a file or a tree in pieces.
    pub async fn upload(&self, kind: Kind, label: Label, hash: HashId) -> Result<Upload> {
        self.check_writable()?;
        label.check()?;
        self.ledger.refresh().await?;
        Ok(Upload::new(self.ledger.clone(), kind, label, hash))
    }

    /// A whole file.
    pub async fn get(&self, id: &str) -> Result<Vec<u8>> {
        let artifact = self.find(id, None, Kind::File).await?;
        self.read(&artifact, 0, None)?.read_to_end().await
    }

    /// The artifact that `id` means, or the one at `path` inside it. `preferred` matters only if
    /// the same bytes are kept both as a file and as a tree.
    pub async fn find(&self, id: &str, path: Option<&[u8]>, preferred: Kind) -> Result<Artifact> {
        let ledger = &self.ledger;
        ledger.refresh().await?;
        let preferred = if path.is_some() { Kind::Tree } else { preferred };
        let artifact = ledger
            .read(async |state| catalog::resolve_artifact(ledger.table(state), id, preferred).await)
            .await?;
        match path {
            Some(path) => alloc::boxed::Box::pin(tree::find(ledger, artifact, path)).await,
            None => Ok(artifact),
        }
    }

    /// Reads a file that this handle has found. A range that runs past the end is cut short.
    pub fn read(&self, file: &Artifact, offset: u64, length: Option<u64>) -> Result<Reader> {
        if file.kind != Kind::File {
            return Err(error!(
                InvalidInput,
                "{} is a directory: write it out to a path, or pick a file inside it",
                file.reference
            ));
        }
        if offset > file.len {
            return Err(error!(
                InvalidInput,
                "offset {offset} is past the end, which is at {}", file.len
            ));
        }
        // An empty file has no object to check it against.
        if file.len == 0 && file.reference != Ref::of(file.reference.hash, &[]) {
            return Err(error!(Corrupt, "{} is wrongly listed as empty", file.reference));
        }
        let end = length.map_or(file.len, |length| offset.saturating_add(length).min(file.len));
        Ok(Reader::new(self.ledger.clone(), file, offset..end))
    }

    /// Goes through a tree that this handle has found.
    pub fn walk(&self, tree: &Artifact) -> Result<Walker> {
        match tree.kind {
            Kind::Tree => Ok(Walker::new(self.ledger.clone(), *tree)),
            Kind::File => Err(error!(InvalidInput, "{} is no directory", tree.reference)),
        }
    }

    pub async fn stat(&self, id: &str) -> Result<Entry> {
        let ledger = &self.ledger;
        ledger.refresh().await?;
        ledger.read(async |state| catalog::resolve_entry(ledger.table(state), id).await).await
    }

    pub async fn list(&self, query: &Query) -> Result<Page> {
        let ledger = &self.ledger;
        ledger.refresh().await?;
        ledger.read(async |state| catalog::list(ledger.table(state), query).await).await
    }

    /// A name removes that entry, and a ref all that hold it. If any id is not found, nothing is
    /// removed. Returns the number of entries removed.
    pub async fn delete(&self, ids: Vec<String>) -> Result<u64> {
        self.check_writable()?;
        self.ledger.refresh().await?;
        self.ledger.commit(Request::of_change(Delete(ids))).await
    }

    pub async fn stats(&self) -> Result<Stats> {
        let ledger = &self.ledger;
        ledger.refresh().await?;
        let mut stats = ledger
            .read(async |state| {
                let Totals { entries, size } = Totals::read(ledger.table(state)).await?;
                let index: u64 =
                    state.checkpoint.index.segments().map(|segment| segment.len()).sum();
                let catalog: u64 =
                    state.checkpoint.table.parts().map(|part| part.stored_len()).sum();
                let stored = index + catalog + state.log_bytes;
                Ok(Stats { artifacts: entries, size, stored, blocks: 0, commits: state.position() })
            })
            .await?;
        let mut blocks = Blocks::default();
        while let Some(page) = blocks.next_page(ledger).await? {
            stats.blocks += page.len() as u64;
            stats.stored =
                page.iter().fold(stats.stored, |sum, block| sum.saturating_add(block.len));
        }
        Ok(stats)
    }
}
