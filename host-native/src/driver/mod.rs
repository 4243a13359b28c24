//! Where a store's blocks live.

pub(crate) mod bundle;
mod directory;
pub(crate) mod findings;
pub(crate) mod location;
#[cfg(feature = "s3")]
mod s3;
pub(crate) mod tensor;
mod zfs;

use std::fmt;
use std::path::Path;

pub use directory::Directory;
pub(crate) use directory::{TensorDirectory, examine as examine_directory};
pub(crate) use location::{Location, no_store_at};
#[cfg(feature = "s3")]
pub(crate) use s3::{S3, examine as examine_s3};
pub(crate) use zfs::{Zfs, examine as examine_zfs};

use crate::{Result, Snapshot};

/// Storage for blocks, which never change once written. Writes arrive on several threads at once.
///
/// The engine tells apart the failures `NoSpace` and `ReadOnly`, and takes any other for `Io`.
pub trait Driver: Send + Sync {
    /// Reads from `offset` until `buffer` is full or the block ends, and returns the count.
    /// `None` means that the block is surely absent. An empty buffer asks only that.
    fn read(&self, key: &Key, offset: u64, buffer: &mut [u8]) -> Result<Option<usize>>;

    /// Creates a block unless it exists, with the promises of its [`Tier`].
    fn write(&self, key: &Key, bytes: &[u8]) -> Result<Written>;

    /// As `write`, for a driver that would otherwise have to copy the bytes.
    fn write_owned(&self, key: &Key, bytes: Vec<u8>) -> Result<Written> {
        self.write(key, &bytes)
    }

    /// Deletes a block if it exists. This need not be durable.
    fn delete(&self, key: &Key) -> Result<()>;

    /// Closes files and drops caches, either of which could hide that a block has been lost.
    fn forget_cached(&self) {}

    /// Deletes what ended processes left outside of blocks. Called before each collection.
    fn tidy(&self) {}

    /// Runs `work`, a removal or a collection that has met a full disk, in space that is otherwise
    /// held back. A driver that has none does nothing.
    fn with_reserve(&self, _work: &mut dyn FnMut()) {}

    /// As `forget_cached`, and also drops copies that outlive the process. Called before a check.
    fn forget_copies(&self) {
        self.forget_cached();
    }

    /// The local directory that holds the blocks, which a put leaves out and a get never replaces.
    fn local_path(&self) -> Option<&Path> {
        None
    }

    /// Whether calls wait on a network. If so, reads and deletes too arrive many at once.
    fn is_remote(&self) -> bool {
        false
    }

    /// Whether the storage has snapshots of its own, for published receipts to hold.
    fn has_snapshots(&self) -> bool {
        false
    }

    /// If the storage is a bundle, its length. Every read is then of that one file.
    #[doc(hidden)]
    fn bundle_size(&self) -> Option<u64> {
        None
    }

    /// For storage with snapshots of its own: makes them agree with those that `list` gives. Called
    /// when the store is opened for writing, and after each change to its snapshots.
    fn mirror_snapshots(&self, _list: &mut dyn FnMut() -> Result<Vec<Snapshot>>) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Tier {
    /// A write appears whole or not at all, after all earlier writes are durable, and is durable
    /// when it returns.
    Log,
    /// A write is durable by the time the next `Log` write appears.
    Index,
    /// As `Index`.
    Data,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Written {
    Created,
    AlreadyExists,
}

/// The name of a block, shown as in `data/000000000000002a`.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Key {
    tier: Tier,
    folder: String,
    number: u64,
}

impl Key {
    /// Accepts only lower-case letters, a slash and 16 hex digits, so a key is safe as a path.
    pub fn parse(tier: Tier, text: &str) -> Option<Self> {
        let (folder, name) = text.split_once('/')?;
        let is_word = !folder.is_empty() && folder.bytes().all(|byte| byte.is_ascii_lowercase());
        let number = block_number(name)?;
        is_word.then(|| Self { tier, folder: folder.to_owned(), number })
    }

    pub fn tier(&self) -> Tier {
        self.tier
    }

    pub fn folder(&self) -> &str {
        &self.folder
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{:016x}", self.folder, self.number)
    }
}

fn block_number(name: &str) -> Option<u64> {
    let is_digit = |byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    u64::from_str_radix(name, 16).ok().filter(|_| name.len() == 16 && name.bytes().all(is_digit))
}
