//! Moves artifacts into a store: from files of older formats, and from another key.
//!
//! Each move stores the new copy, reads it back, and only then removes the old one. So a move that
//! is cut short can be made again.

use crate::error::Context;
use crate::snapshot::{self, SnapshotReader, SnapshotWriter};
use crate::store::{ArtifactStore, Entry, Label};
use crate::{ContentHash, Error, Key, Result, header, kernel};
use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

/// Holds a zstd frame's header and first block.
const SNIFFED_BYTES: u64 = 132 << 10;

/// What a file's first bytes say that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Envelope,
    Kernel,
    /// v2 or v3.
    Snapshot,
}

impl Format {
    /// `None` for a file of any other format, and for what is no regular file.
    pub fn of(path: &Path) -> Result<Option<Self>> {
        if !path.symlink_metadata().or_cannot("read", path.display())?.is_file() {
            return Ok(None);
        }
        let start = read_start(path, SNIFFED_BYTES)?;
        Ok(match start.first_chunk() {
            Some(header::MAGIC) => Some(Self::Envelope),
            Some(kernel::LEGACY_MAGIC) => Some(Self::Kernel),
            _ => snapshot::is_legacy(&start).then_some(Self::Snapshot),
        })
    }
}

/// Moves one file into `store`, with the keys, limit and rules of `reader`. Gives `None`, and
/// changes nothing, if the file is of no known format or is a kernel of another key.
///
/// `path` must not be one of the store's own files. `Directory::foreign_files` lists the others.
pub fn migrate_file(
    path: &Path,
    reader: &SnapshotReader,
    store: &mut dyn ArtifactStore,
) -> Result<Option<ContentHash>> {
    let source = path.file_name().map(|name| name.to_string_lossy().into_owned());
    let hash = match Format::of(path)? {
        None => return Ok(None),
        Some(Format::Envelope) => {
            let mut file = File::open(path).or_cannot("read", path.display())?;
            let mut payload = temporary()?;
            reader.with_any_key(|key| {
                crate::unseal_to(&mut file, &mut payload, key, reader.limit, None)
            })?;
            store.put_from(&mut payload, &Label { source, ..Label::default() })?
        }
        Some(Format::Snapshot) => {
            let snapshot = reader.restore(&read_file(path, reader.limit)?)?;
            let writer = SnapshotWriter { limit: reader.limit };
            writer.capture_to(&snapshot, store, source.as_deref())?
        }
        Some(Format::Kernel) => {
            let owner = |key| Some((key, kernel::legacy_id(path, key)?));
            let Some((key, id)) = reader.keys.iter().find_map(owner) else { return Ok(None) };
            migrate_kernel(path, key, id, reader.limit, store)?
        }
    };
    store.verify(hash)?;
    fs::remove_file(path).or_cannot("remove", path.display()).map(|()| Some(hash))
}

fn migrate_kernel(
    path: &Path,
    key: &Key,
    id: [u8; 16],
    limit: u64,
    store: &mut dyn ArtifactStore,
) -> Result<ContentHash> {
    let file = read_file(path, limit)?;
    let record = kernel::open_legacy(&file, key)?;
    match store.find(id)? {
        // The cache already answers with this one.
        Some(newer) if store.verify(newer).is_ok() => Ok(newer),
        // A legacy file does not say who its tenant is.
        _ => kernel::put_record(store, id, record, None),
    }
}

/// Moves one of the entries of `from` to the store of another key, with its label.
pub fn rotate(
    entry: &Entry,
    from: &mut dyn ArtifactStore,
    to: &mut dyn ArtifactStore,
) -> Result<()> {
    // The two could then be one store, and the old copy the only one.
    if from.fingerprint() == to.fingerprint() {
        return Err(Error::InvalidInput("the new key is the same as the old one".into()));
    }
    let mut payload = temporary()?;
    from.get_to(entry.hash, &mut payload)?;
    let mut label = entry.label.clone();
    if let Some(alias) = label.alias
        && (from.find(alias)? != Some(entry.hash) || to.find(alias)?.is_some())
    {
        // It has been superseded, or an earlier try has moved the alias.
        label.alias = None;
    }
    to.put_from(&mut payload, &label)?.expect(entry.hash)?;
    to.verify(entry.hash)?;
    from.remove(entry.hash).map(drop)
}

fn temporary() -> Result<File> {
    tempfile::tempfile().or_cannot("create", "a temporary file")
}

/// A regular file of at most `limit` bytes.
pub(crate) fn read_file(path: &Path, limit: u64) -> Result<Vec<u8>> {
    match path.metadata().or_cannot("read", path.display())? {
        metadata if !metadata.is_file() => Err(Error::BadMagic),
        metadata if metadata.len() > limit => Err(Error::TooLarge { limit }),
        _ => read_start(path, limit),
    }
}

fn read_start(path: &Path, len: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(len).read_to_end(&mut bytes));
    read.or_cannot("read", path.display()).map(|_| bytes)
}
