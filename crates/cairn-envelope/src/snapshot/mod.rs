//! Snapshots of a running instance, as `tensor-wasm-snapshot` writes them. The writer makes
//! envelopes. The reader takes those, and the older formats v2 and v3.

mod reader;
mod record;

pub use ed25519_dalek::VerifyingKey;
pub use reader::SnapshotReader;
pub(crate) use reader::is_legacy;

use crate::store::{ArtifactStore, Label};
use crate::{ContentHash, Key, PORTABLE_LIMIT, Result};
use std::io::Cursor;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Snapshot {
    pub wasm_memory: Vec<u8>,
    pub gpu_memory: Vec<u8>,
    pub registers: Vec<u8>,
    pub tenant: u64,
    pub instance: u128,
    /// Milliseconds since 1970.
    pub created: u64,
    pub sequence: u64,
    pub nonce: Option<[u8; 16]>,
}

#[derive(Clone, Debug)]
pub struct SnapshotWriter {
    /// The longest record that is written.
    pub limit: u64,
}

impl Default for SnapshotWriter {
    fn default() -> Self {
        Self { limit: PORTABLE_LIMIT }
    }
}

impl SnapshotWriter {
    /// Gives an envelope, for the caller to keep.
    pub fn capture(&self, snapshot: &Snapshot, key: &Key) -> Result<Vec<u8>> {
        crate::seal(&record::write(snapshot, self.limit)?, key, self.limit)
    }

    /// Charges the snapshot's tenant. `source` says where it came from.
    pub fn capture_to(
        &self,
        snapshot: &Snapshot,
        store: &mut dyn ArtifactStore,
        source: Option<&str>,
    ) -> Result<ContentHash> {
        let (tenant, source) = (Some(snapshot.tenant.to_string()), source.map(str::to_owned));
        let record = &mut Cursor::new(record::write(snapshot, self.limit)?);
        store.put_from(record, &Label { tenant, source, alias: None })
    }
}
