//! The boundary between the engine and its storage.

use crate::asl::{Location, ObjectKey};
use crate::error::error;
use crate::{Result, Secret};
use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;
use core::pin::Pin;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Folder {
    Roots,
    Checkpoints,
    Commits,
    Index,
    Catalog,
    Data,
}

impl Folder {
    pub const ALL: [Self; 6] =
        [Self::Roots, Self::Checkpoints, Self::Commits, Self::Index, Self::Catalog, Self::Data];

    pub fn key(self, number: u64) -> Key {
        Key { folder: self, number }
    }

    pub fn name(self) -> &'static str {
        ["roots", "checkpoints", "commits", "index", "catalog", "data"][self as usize]
    }

    /// See [`BlockIo::write`] for what a tier promises.
    pub fn tier(self) -> u32 {
        match self {
            Self::Roots | Self::Checkpoints | Self::Commits => 0,
            Self::Index | Self::Catalog => 1,
            Self::Data => 2,
        }
    }
}

/// A block's name. It displays as `data/000000000000002a`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub folder: Folder,
    pub number: u64,
}

/// Added to a block's id, which is below it, to number the block's twin.
const TWINS: u64 = 1 << 62;

impl Key {
    /// The file that holds a spare copy of a catalog part or a checkpoint.
    pub(crate) fn twin(self) -> Self {
        Folder::Catalog.key(self.number | TWINS)
    }

    /// The id that a block, or its twin, was written under.
    pub(crate) fn id(self) -> u64 {
        self.number & !TWINS
    }

    pub(crate) fn damaged(self) -> crate::Error {
        error!(Corrupt, "{self} is damaged")
    }

    pub(crate) fn missing(self) -> crate::Error {
        error!(Corrupt, "{self} is missing").because(crate::Reason::Missing)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}/{:016x}", self.folder.name(), self.number)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Written {
    Created,
    Exists,
}

pub type IoFuture<T> = Pin<Box<dyn Future<Output = Result<T>>>>;

/// Named, immutable blocks. There is no listing: every block is reachable from a known key.
///
/// The engine starts several operations before it awaits the first, so work that begins with the
/// call, not with the first poll, overlaps with hashing.
pub trait BlockIo {
    /// Up to `len` bytes from `offset`, fewer only where the block ends. `None` if it is absent.
    fn read(&self, key: Key, offset: u64, len: usize) -> IoFuture<Option<Vec<u8>>>;

    /// Creates a block, unless it exists.
    ///
    /// A tier 0 block appears whole or not at all, only after every write that finished before
    /// this call is durable, and is durable itself when this returns. Blocks of one tier 0 folder
    /// become durable in the order in which they appeared. After an error the block may exist.
    fn write(&self, key: Key, bytes: Vec<u8>) -> IoFuture<Written>;

    /// Removes a block, if it exists. This need not be durable.
    fn delete(&self, key: Key) -> IoFuture<()>;

    /// Makes the reads that follow show what is really stored. Call it before a check.
    fn forget_cached(&self) {}

    /// What signs the store. [`Keyed`](crate::Keyed) adds one to any storage.
    fn secret(&self) -> Option<&Secret> {
        None
    }

    /// Storage with an index of its own, as a bundle has, finds objects in place of the store's.
    fn locate(&self, _keys: &[ObjectKey]) -> Option<IoFuture<Vec<Option<Location>>>> {
        None
    }
}

/// No block of any kind is longer.
pub(crate) const MAX_BLOCK: usize = 160 << 20;

impl dyn BlockIo + '_ {
    pub(crate) fn exists(&self, key: Key) -> impl Future<Output = Result<bool>> + use<> {
        let read = self.read(key, 0, 0);
        async { Ok(read.await?.is_some()) }
    }

    /// A range that must be there.
    pub(crate) fn read_exact(
        &self,
        key: Key,
        offset: u64,
        len: usize,
    ) -> impl Future<Output = Result<Vec<u8>>> + use<> {
        let read = self.read(key, offset, len);
        async move {
            let bytes = read.await?.ok_or_else(|| key.missing())?;
            if bytes.len() == len { Ok(bytes) } else { Err(error!(Corrupt, "{key} is cut short")) }
        }
    }

    /// A block of unknown length, or its first [`MAX_BLOCK`] bytes.
    pub(crate) async fn read_whole(&self, key: Key) -> Result<Option<Vec<u8>>> {
        let mut whole = Vec::new();
        while whole.len() < MAX_BLOCK {
            let len = (whole.len() * 3).clamp(64 << 10, 8 << 20);
            let Some(piece) = self.read(key, whole.len() as u64, len).await? else {
                return Ok(None);
            };
            whole.extend_from_slice(&piece);
            if piece.len() < len {
                break;
            }
        }
        Ok(Some(whole))
    }
}

/// Where the layers below the log put new blocks, without knowing how ids are leased.
pub(crate) trait BlockSink {
    async fn next_id(&mut self) -> Result<u64>;

    /// Starts a write. Its failure may be reported by a later call.
    async fn write(&mut self, key: Key, bytes: Vec<u8>) -> Result<()>;

    /// Waits until everything written can be read.
    async fn settle(&mut self) -> Result<()>;

    /// Waits until `key` can be read. Later writes may stay under way.
    async fn settle_one(&mut self, key: Key) -> Result<()>;
}
