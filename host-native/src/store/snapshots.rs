//! Snapshots of the catalog. Each call takes a snapshot's name, or 4 or more digits of its id.

use cairn_protocol::Operation;
use cairn_protocol::catalog::Stat;
use cairn_protocol::snapshots::{
    self, Restored, RetentionFields, Snapshot, SnapshotCreate, SnapshotDelete, SnapshotList,
    SnapshotPin, SnapshotPrune, SnapshotRestore, SnapshotRetain,
};
use serde::{Deserialize, Serialize};

use crate::os::now;
use crate::{Entry, Error, Result, Store};

/// Keeps the `last` newest snapshots, and the newest of each of the last `daily` days and `weekly`
/// weeks that have one. Days are in UTC, and weeks start on Monday.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
#[serde(default)]
pub struct Retention {
    pub last: u32,
    pub daily: u32,
    pub weekly: u32,
}

impl Retention {
    fn of(stored: snapshots::Retention) -> Self {
        let count = |count| u32::try_from(count).unwrap_or(u32::MAX);
        Self { last: count(stored.last), daily: count(stored.daily), weekly: count(stored.weekly) }
    }

    fn fields(self) -> RetentionFields {
        let [last, daily, weekly] = [self.last, self.daily, self.weekly].map(|it| Some(it.into()));
        RetentionFields { last, daily, weekly }
    }
}

impl Store {
    /// Records the catalog as it is now. A pinned snapshot cannot be deleted or pruned.
    pub fn create_snapshot(&mut self, name: &str, pinned: bool) -> Result<Snapshot> {
        self.change_snapshots(&SnapshotCreate {
            name: name.to_owned(),
            pinned: Some(pinned),
            now: now(),
        })
    }

    /// Oldest first.
    pub fn snapshots(&mut self) -> Result<Vec<Snapshot>> {
        Ok(self.engine.ask(&SnapshotList {})?.snapshots)
    }

    pub fn pin_snapshot(&mut self, snapshot: &str, pinned: bool) -> Result<Snapshot> {
        self.change_snapshots(&SnapshotPin { snapshot: snapshot.to_owned(), pinned })
    }

    pub fn delete_snapshot(&mut self, snapshot: &str) -> Result<Snapshot> {
        self.change_snapshots(&SnapshotDelete { snapshot: snapshot.to_owned() })
    }

    /// Makes the catalog what it was, in a new commit. Nothing is destroyed.
    pub fn restore_snapshot(&mut self, snapshot: &str) -> Result<Restored> {
        self.change_snapshots(&SnapshotRestore { snapshot: snapshot.to_owned(), now: now() })
    }

    /// `None` means that every snapshot is kept.
    pub fn retention(&mut self) -> Result<Option<Retention>> {
        Ok(self.engine.ask(&SnapshotList {})?.retention.map(Retention::of))
    }

    /// Stores the rules that pruning and collecting apply.
    pub fn retain_snapshots(&mut self, retention: Option<Retention>) -> Result<()> {
        self.change_snapshots(&SnapshotRetain { retention: retention.map(Retention::fields) })
            .map(drop)
    }

    /// Deletes the snapshots that neither a rule nor a pin keeps, and returns them.
    pub fn prune_snapshots(&mut self, dry_run: bool) -> Result<Vec<Snapshot>> {
        let request = SnapshotPrune { dry_run: Some(dry_run) };
        let reply =
            if dry_run { self.engine.ask(&request)? } else { self.change_snapshots(&request)? };
        Ok(reply.pruned)
    }

    /// As [`Store::stat`], in a snapshot.
    pub fn stat_at(&mut self, id: &str, snapshot: &str) -> Result<Entry> {
        self.engine.ask(&Stat { id: id.to_owned(), at: Some(snapshot.to_owned()) })
    }

    fn change_snapshots<O: Operation>(&mut self, request: &O) -> Result<O::Reply> {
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
