//! The operations of `docs/abi.md`, as they travel to the engine.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::time::SystemTime;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use crate::embedding::Probe;
use crate::{Filter, Hash, Label, Retention, Update};

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Request<'a> {
    Open {
        seed: Hex<&'a OsStr>,
        create: bool,
        read_only: bool,
        keyed: bool,
        owner: Option<&'a str>,
        bundle: Option<u64>,
    },
    Put {
        label: &'a Label,
        hash: Hash,
        only_new: bool,
        max_artifacts: Option<u64>,
        now: u64,
    },
    Get {
        id: &'a str,
        path: Option<Hex<&'a OsStr>>,
        offset: Option<u64>,
        length: Option<u64>,
        trees: bool,
        at: Option<&'a str>,
    },
    Next {
        reader: u64,
    },
    Release {
        reader: u64,
    },
    Stat {
        id: &'a str,
        at: Option<&'a str>,
    },
    List {
        #[serde(flatten)]
        filter: &'a Filter,
        after: &'a Value,
    },
    Delete {
        ids: &'a [&'a str],
    },
    Update {
        id: &'a str,
        now: u64,
        #[serde(flatten)]
        update: &'a Update,
    },
    Quota {
        tenant: &'a str,
        limit: Option<u64>,
    },
    Embedding {
        id: &'a str,
    },
    Search {
        embedding: Probe<'a>,
        limit: u32,
    },
    Similar {
        id: &'a str,
        limit: u32,
    },
    Gc {
        now: u64,
        full: bool,
        dry_run: bool,
        budget: Option<u64>,
        min_age: u64,
        abandon_after: Option<u64>,
        dead: &'a [String],
    },
    Owners {},
    SnapshotCreate {
        name: &'a str,
        pinned: bool,
        now: u64,
    },
    SnapshotList {},
    SnapshotPin {
        snapshot: &'a str,
        pinned: bool,
    },
    SnapshotDelete {
        snapshot: &'a str,
    },
    SnapshotRestore {
        snapshot: &'a str,
        now: u64,
    },
    SnapshotDiff {
        from: &'a str,
        to: Option<&'a str>,
        after: &'a Value,
    },
    SnapshotRetain {
        retention: Option<Retention>,
    },
    SnapshotPrune {
        dry_run: bool,
    },
    Stats {},
    Verify {
        id: Option<&'a str>,
    },
    Repair {},
    Begin {
        label: &'a Label,
        hash: Hash,
        only_new: bool,
        max_artifacts: Option<u64>,
        tree: bool,
        exclude: &'a [String],
    },
    Write {
        upload: u64,
    },
    Admit {
        upload: u64,
        names: Vec<Hex<&'a OsStr>>,
    },
    File {
        upload: u64,
        name: Hex<&'a OsStr>,
        executable: bool,
        stamp: Option<Hex<&'a OsStr>>,
    },
    Notes {
        upload: u64,
        now: u64,
    },
    Reuse {
        upload: u64,
    },
    Link {
        upload: u64,
        name: Hex<&'a OsStr>,
        target: Hex<&'a OsStr>,
    },
    Enter {
        upload: u64,
        name: Hex<&'a OsStr>,
    },
    Leave {
        upload: u64,
    },
    Commit {
        upload: u64,
        now: u64,
    },
    Abort {
        upload: u64,
    },
}

impl Request<'_> {
    /// Whether this is one long request that may be dropped half-way.
    pub fn is_cancellable(&self) -> bool {
        matches!(self, Self::Verify { .. } | Self::Repair {} | Self::Gc { .. })
    }
}

/// Bytes that need not be text, such as a file name.
pub struct Hex<T>(pub T);

impl Serialize for Hex<&OsStr> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        hex::serialize(self.0.as_bytes(), serializer)
    }
}

impl<'de> Deserialize<'de> for Hex<OsString> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        hex::deserialize(deserializer).map(|bytes| Self(OsString::from_vec(bytes)))
    }
}

/// Milliseconds since 1970.
pub fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_millis() as u64)
}
