//! The driver that keeps each block as the object `PREFIX/folder/number` in an S3 bucket.

mod bucket;
mod disk_cache;
mod doctor;
mod failure;
mod settings;
mod windows;

use std::sync::Arc;

use bytes::Bytes;

use self::bucket::Bucket;
use self::disk_cache::DiskCache;
pub(crate) use self::doctor::examine;
use self::windows::Windows;
use super::{Driver, Key, Tier, Written, no_store_at};
use crate::{Access, Error, ErrorKind, Result};

/// The object that every writer tries to create again, to see that the server refuses.
const MARKER: &str = "cairn-store";
const MARKER_TEXT: &[u8] = b"This is a Cairn store.\n";
/// Holds the objects with which the doctor tries the server.
const SCRATCH: &str = "tmp/cairn-";

pub struct S3 {
    bucket: Arc<Bucket>,
    windows: Arc<Windows>,
}

impl S3 {
    /// Opens `BUCKET/PREFIX` with the `AWS_*` settings of the environment. Refuses a prefix that
    /// holds anything but a store and, unless only reading, a server without conditional puts.
    pub fn open(place: &str, access: Access) -> Result<Self> {
        let bucket = Arc::new(Bucket::new(place)?);
        let disk = DiskCache::from_environment(&bucket.identity())?;
        if !holds_store(&bucket)? && access != Access::Create {
            return Err(no_store_at(&bucket));
        }
        if access != Access::Read {
            check_create_only(&bucket, MARKER)?;
        }
        Ok(Self { windows: Arc::new(Windows::new(Arc::clone(&bucket), disk)), bucket })
    }
}

impl Driver for S3 {
    fn read(&self, key: &Key, offset: u64, buffer: &mut [u8]) -> Result<Option<usize>> {
        let range = offset..offset.saturating_add(buffer.len().max(1) as u64);
        // Whether a block exists can change, and so can the log's frames. The objects that follow
        // a frame are checked against their hashes.
        let bytes = if buffer.is_empty() || (key.tier() == Tier::Log && offset == 0) {
            self.bucket.get(&key.to_string(), range)?.map(|part| part.bytes)
        } else {
            self.windows.read(key, range)?
        };
        Ok(bytes.map(|bytes| {
            let count = bytes.len().min(buffer.len());
            buffer[..count].copy_from_slice(&bytes[..count]);
            count
        }))
    }

    fn write(&self, key: &Key, bytes: &[u8]) -> Result<Written> {
        self.write_owned(key, bytes.to_vec())
    }

    /// A put is atomic, and durable once it is answered, which is all that any tier asks.
    fn write_owned(&self, key: &Key, bytes: Vec<u8>) -> Result<Written> {
        self.bucket.create(&key.to_string(), &bytes.into())
    }

    fn delete(&self, key: &Key) -> Result<()> {
        self.windows.forget(key);
        self.bucket.delete(&key.to_string())
    }

    fn forget_cached(&self) {
        self.windows.forget_all();
    }

    fn forget_copies(&self) {
        self.windows.forget_all();
        self.windows.disk.iter().for_each(DiskCache::clear);
    }

    fn is_remote(&self) -> bool {
        true
    }
}

/// False if the prefix is empty, and an error if it holds something else.
fn holds_store(bucket: &Bucket) -> Result<bool> {
    let mut names = bucket.first_names()?;
    names.retain(|name| !name.starts_with(SCRATCH));
    let is_ours = |name: &String| name == MARKER || Key::parse(Tier::Data, name).is_some();
    if names.is_empty() || names.iter().any(is_ours) {
        return Ok(!names.is_empty());
    }
    Err(Error::invalid(format!(
        "{bucket} is not empty and is not a Cairn store: choose a prefix that is not in use"
    )))
}

/// Creates `name` until the server refuses, as it must by the second time.
fn check_create_only(bucket: &Bucket, name: &str) -> Result<()> {
    for _ in 0..2 {
        if bucket.is_create_refused(name, &Bytes::from_static(MARKER_TEXT))? {
            return Ok(());
        }
    }
    let message = format!(
        "the server of {bucket} ignores conditional puts (If-None-Match), so one writer could \
         overwrite another's commit: upgrade it, or use a server that honours them"
    );
    Err(Error::new(ErrorKind::Io, message))
}
