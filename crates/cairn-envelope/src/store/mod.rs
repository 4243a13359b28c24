//! Places that keep artifacts under one key. The crate `cairn` adds a Cairn store to these.

mod directory;
mod memory;
mod names;
mod sidecar;

pub use directory::Directory;
pub use memory::Memory;

use crate::{ContentHash, Error, Fingerprint, Result, Source};
use std::io::{Cursor, Write};
use std::time::{Duration, SystemTime};

/// A second way to find an artifact, for those who do not know its hash.
pub type Alias = [u8; 16];

/// What is kept beside an artifact. It is not signed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Label {
    /// Whose quota it counts against.
    pub tenant: Option<String>,
    /// Where it came from.
    pub source: Option<String>,
    pub alias: Option<Alias>,
}

impl Label {
    /// The label of an artifact that is put again. It stays with the tenant that paid for it.
    pub fn over(&self, earlier: Option<Self>) -> Self {
        let Some(Self { tenant, source, alias }) = earlier else { return self.clone() };
        let source = self.source.clone().or(source);
        Self { tenant: tenant.or(self.tenant.clone()), source, alias: self.alias.or(alias) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub hash: ContentHash,
    /// What quotas and collection count: the envelope's length, or in a Cairn store the payload's.
    pub size: u64,
    /// When it was last put.
    pub modified: SystemTime,
    pub label: Label,
}

/// What [`ArtifactStore::gc`] keeps. By default, everything.
#[derive(Clone, Copy, Debug, Default)]
pub struct Retention {
    pub max_age: Option<Duration>,
    pub max_total_bytes: Option<u64>,
}

/// The artifacts of one key in one place. Those of other keys are `NotFound`, and never listed.
pub trait ArtifactStore {
    fn fingerprint(&self) -> Fingerprint;

    /// The artifact appears whole or not at all. Putting it again replaces a damaged copy.
    fn put_from(&mut self, payload: &mut dyn Source, label: &Label) -> Result<ContentHash>;

    /// Gives the payload's length. After a failure, `sink` must be discarded.
    fn get_to(&mut self, hash: ContentHash, sink: &mut (dyn Write + Send)) -> Result<u64>;

    /// In order of hash. It verifies nothing.
    fn list(&mut self) -> Result<Vec<Entry>>;

    /// The artifact that was last put with this alias. Once that is removed, it may be none.
    fn find(&mut self, alias: Alias) -> Result<Option<ContentHash>>;

    /// Gives whether there was such an artifact.
    fn remove(&mut self, hash: ContentHash) -> Result<bool>;

    /// Bounds the sum of a tenant's sizes, under all keys together.
    fn set_quota(&mut self, tenant: &str, limit: Option<u64>) -> Result<()>;

    /// Frees the space that removals and crashes have left behind.
    fn reclaim(&mut self) -> Result<()>;

    fn put(&mut self, payload: &[u8]) -> Result<ContentHash> {
        self.put_from(&mut Cursor::new(payload), &Label::default())
    }

    fn get(&mut self, hash: ContentHash) -> Result<Vec<u8>> {
        let mut payload = Vec::new();
        self.get_to(hash, &mut payload).map(|_| payload)
    }

    fn verify(&mut self, hash: ContentHash) -> Result<()> {
        self.get_to(hash, &mut std::io::sink()).map(drop)
    }

    /// Removes what is too old at `now`, then the oldest until the rest fit. Gives what it removed.
    fn gc(&mut self, retention: Retention, now: SystemTime) -> Result<Vec<Entry>> {
        let mut entries = self.list()?;
        entries.sort_by_key(|entry| entry.modified);
        let mut total: u64 = entries.iter().map(|entry| entry.size).sum();
        let mut removed = Vec::new();
        for entry in entries {
            let age = now.duration_since(entry.modified).unwrap_or_default();
            let is_too_old = retention.max_age.is_some_and(|most| age > most);
            if is_too_old || retention.max_total_bytes.is_some_and(|most| total > most) {
                total -= entry.size;
                removed.extend(self.remove(entry.hash)?.then_some(entry));
            }
        }
        self.reclaim().map(|()| removed)
    }
}

/// `held` is what the tenant has. An artifact counts once, however many keys have signed it, so
/// that a tenant at its limit can still change keys.
fn check_quota(
    tenant: &str,
    limit: u64,
    mut held: Vec<(ContentHash, u64)>,
    (hash, size): (ContentHash, u64),
) -> Result<()> {
    held.sort_unstable();
    held.dedup_by_key(|&mut (hash, _)| hash);
    let total = held.iter().fold(size, |total, &(_, size)| total.saturating_add(size));
    if total > limit && held.iter().all(|&(other, _)| other != hash) {
        return Err(Error::OverQuota { tenant: tenant.to_owned(), limit });
    }
    Ok(())
}
