//! Snapshots of the catalog. Each call takes a snapshot's name, or 4 or more digits of its id.

mod diff;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use self::diff::{Change, ChangeKind, Content, RawPath};
use crate::engine::{Done, Request, now};
use crate::{Entry, Error, Result, Store};

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Snapshot {
    pub name: String,
    /// 64 hex digits, which no other snapshot of any store has.
    pub id: String,
    /// Milliseconds since 1970.
    pub created: u64,
    pub pinned: bool,
    pub artifacts: u64,
    pub size: u64,
}

/// Keeps the `last` newest snapshots, and the newest of each of the last `daily` days and `weekly`
/// weeks that have one. Days are in UTC, and weeks start on Monday.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
#[serde(default)]
pub struct Retention {
    pub last: u32,
    pub daily: u32,
    pub weekly: u32,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Restored {
    /// A count of entries.
    pub changed: u64,
    /// A new snapshot of the catalog as it was, unless nothing changed.
    pub undo: Option<Snapshot>,
}

#[derive(Deserialize)]
struct Listing {
    snapshots: Vec<Snapshot>,
    retention: Option<Retention>,
}

impl Store {
    /// Records the catalog as it is now. A pinned snapshot cannot be deleted or pruned.
    pub fn create_snapshot(&mut self, name: &str, pinned: bool) -> Result<Snapshot> {
        self.change_snapshots(&Request::SnapshotCreate { name, pinned, now: now() })
    }

    /// Oldest first.
    pub fn snapshots(&mut self) -> Result<Vec<Snapshot>> {
        Ok(self.engine.ask::<Listing>(&Request::SnapshotList {})?.snapshots)
    }

    pub fn pin_snapshot(&mut self, snapshot: &str, pinned: bool) -> Result<Snapshot> {
        self.change_snapshots(&Request::SnapshotPin { snapshot, pinned })
    }

    pub fn delete_snapshot(&mut self, snapshot: &str) -> Result<Snapshot> {
        self.change_snapshots(&Request::SnapshotDelete { snapshot })
    }

    /// Makes the catalog what it was, in a new commit. Nothing is destroyed.
    pub fn restore_snapshot(&mut self, snapshot: &str) -> Result<Restored> {
        self.change_snapshots(&Request::SnapshotRestore { snapshot, now: now() })
    }

    /// `None` means that every snapshot is kept.
    pub fn retention(&mut self) -> Result<Option<Retention>> {
        Ok(self.engine.ask::<Listing>(&Request::SnapshotList {})?.retention)
    }

    /// Stores the rules that pruning and collecting apply.
    pub fn retain_snapshots(&mut self, retention: Option<Retention>) -> Result<()> {
        self.change_snapshots::<Done>(&Request::SnapshotRetain { retention }).map(drop)
    }

    /// Deletes the snapshots that neither a rule nor a pin keeps, and returns them.
    pub fn prune_snapshots(&mut self, dry_run: bool) -> Result<Vec<Snapshot>> {
        #[derive(Deserialize)]
        struct Reply {
            pruned: Vec<Snapshot>,
        }
        let request = Request::SnapshotPrune { dry_run };
        let reply: Reply =
            if dry_run { self.engine.ask(&request)? } else { self.change_snapshots(&request)? };
        Ok(reply.pruned)
    }

    /// As [`Store::stat`], in a snapshot.
    pub fn stat_at(&mut self, id: &str, snapshot: &str) -> Result<Entry> {
        self.engine.ask(&Request::Stat { id, at: Some(snapshot) })
    }

    fn change_snapshots<T: DeserializeOwned>(&mut self, request: &Request) -> Result<T> {
        let reply = self.settled(|engine, _| engine.ask(request))?;
        self.mirror_snapshots().map(|()| reply)
    }

    /// Has the driver follow a change that the log has taken.
    pub(crate) fn mirror_snapshots(&mut self) -> Result<()> {
        let driver = self.driver.clone();
        driver.mirror_snapshots(&mut || self.snapshots()).map_err(|cause| {
            let message = format!(
                "the store was changed, but its storage's own snapshots lag until a later write \
                 succeeds with them: {cause}"
            );
            Error::new(cause.kind(), message)
        })
    }
}
