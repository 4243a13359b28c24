//! Requests, as hosts write them.

use super::collecting::Gc;
use super::labels::{EmbeddingFields, LabelFields, UpdateFields};
use super::snapshots::RetentionFields;
use super::{envelope, programs};
use cairn_core::{HashId, Result};
use serde::Deserialize;
use serde::de::{Deserializer, Error};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    Open(Open),
    Put(Put),
    Get(Get),
    Next { reader: u32 },
    Release { reader: u32 },
    Stat { id: String, at: Option<String> },
    Chunks { id: String, offset: Option<u64> },
    List(List),
    Delete { ids: Vec<String> },
    Update(Box<UpdateFields>),
    Quota { tenant: String, limit: Option<u64> },
    Embedding { id: String },
    Search { embedding: EmbeddingFields, limit: u64 },
    Similar { id: String, limit: u64 },
    SnapshotCreate { name: String, now: u64, pinned: Option<bool> },
    SnapshotList {},
    SnapshotPin { snapshot: String, pinned: bool },
    SnapshotDelete { snapshot: String },
    SnapshotRestore { snapshot: String, now: u64 },
    SnapshotDiff { from: String, to: Option<String>, after: Option<Hex> },
    SnapshotRetain { retention: Option<RetentionFields> },
    SnapshotPrune { dry_run: Option<bool> },
    Gc(Gc),
    Owners {},
    Evict { budget: u64, now: u64, dead: Option<Vec<String>> },
    Stats {},
    Verify { id: Option<String> },
    Repair {},
    Begin(Begin),
    Write { upload: u32 },
    Admit { upload: u32, names: Vec<Hex> },
    File { upload: u32, name: Hex, executable: Option<bool>, stamp: Option<Hex> },
    Notes { upload: u32, now: u64 },
    Reuse { upload: u32 },
    Link { upload: u32, name: Hex, target: Hex },
    Enter { upload: u32, name: Hex },
    Leave { upload: u32 },
    Commit { upload: u32, now: u64 },
    Abort { upload: u32 },
    Seal(envelope::Input),
    Unseal(envelope::Input),
    Feed { job: u32 },
    Discard { job: u32 },
    Run(Box<programs::Fields>),
    Replay(Box<programs::Fields>),
    Check(Box<programs::Fields>),
    Certify(Box<programs::Fields>),
    PublicKey {},
    Proceed { job: u32, stop: Option<bool> },
    Publish(Box<programs::Fields>),
    Receipts(Box<programs::Fields>),
    Trace(Box<programs::Fields>),
    Horizons(Box<programs::Fields>),
    Changes(Box<programs::Fields>),
    Offer { ids: Vec<String>, pages: Option<Hex> },
    Supply { wants: Hex },
    Receive(super::sync::Receive),
    Resume { transfer: u32, stop: Option<bool> },
    BundleCreate(super::bundles::Create),
    BundleInspect { bundle: u64 },
    BundleBoot { bundle: u64, pins: Vec<Hex> },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Open {
    pub seed: Hex,
    pub create: Option<bool>,
    pub read_only: Option<bool>,
    pub owner: Option<String>,
    pub keyed: Option<bool>,
    pub bundle: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Put {
    pub label: Option<LabelFields>,
    pub now: u64,
    pub hash: Option<String>,
    pub only_new: Option<bool>,
    pub max_artifacts: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Get {
    pub id: String,
    pub path: Option<Hex>,
    pub offset: Option<u64>,
    pub length: Option<u64>,
    pub trees: Option<bool>,
    pub at: Option<String>,
    pub touch: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct List {
    pub prefix: Option<String>,
    pub tag: Option<String>,
    #[serde(rename = "type")]
    pub content_type: Option<String>,
    pub filename: Option<String>,
    pub creator: Option<String>,
    pub link: Option<String>,
    pub tenant: Option<String>,
    pub at: Option<String>,
    pub after: Option<Hex>,
    pub limit: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Begin {
    pub label: Option<LabelFields>,
    pub hash: Option<String>,
    pub only_new: Option<bool>,
    pub max_artifacts: Option<u64>,
    pub tree: Option<bool>,
    pub exclude: Option<Vec<String>>,
    pub expect: Option<String>,
}

pub fn hash(name: Option<String>) -> Result<HashId> {
    name.map_or(Ok(HashId::default()), |name| name.parse())
}

/// A count that no memory could hold means all there are.
pub fn count(count: u64) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

/// Bytes that travel as hex digits.
pub struct Hex(pub Vec<u8>);

impl<'de> Deserialize<'de> for Hex {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        hex::decode(<&str>::deserialize(deserializer)?)
            .map(Self)
            .map_err(|_| Error::custom("expected hex digits"))
    }
}
