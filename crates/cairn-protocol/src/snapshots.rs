//! Snapshots of the catalog.

use crate::{Done, Hex};

operations! {
    SnapshotCreate("snapshot_create") -> Snapshot {
        name: String,
        now: u64,
        pinned: Option<bool>,
    }

    SnapshotList("snapshot_list") -> SnapshotListing {}

    SnapshotPin("snapshot_pin") -> Snapshot {
        snapshot: String,
        pinned: bool,
    }

    SnapshotDelete("snapshot_delete") -> Snapshot {
        snapshot: String,
    }

    SnapshotRestore("snapshot_restore") -> Restored {
        snapshot: String,
        now: u64,
    }

    SnapshotDiff("snapshot_diff") -> DiffPage {
        from: String,
        to: Option<String>,
        after: Option<Hex>,
    }

    SnapshotRetain("snapshot_retain") -> Done {
        retention: Option<RetentionFields>,
    }

    SnapshotPrune("snapshot_prune") -> Pruned {
        dry_run: Option<bool>,
    }
}

reports! {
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

    pub struct Restored {
        /// A count of entries.
        pub changed: u64,
        /// A new snapshot of the catalog as it was, unless nothing changed.
        pub undo: Option<Snapshot>,
    }
}

records! {
    /// Keeps the `last` newest snapshots, and the newest of each of the last `daily` days and
    /// `weekly` weeks that have one. Days are in UTC, and weeks start on Monday.
    pub struct Retention {
        pub last: u64,
        pub daily: u64,
        pub weekly: u64,
    }

    /// A count that is left out is 0.
    #[serde(deny_unknown_fields)]
    #[cfg_attr(feature = "typescript", ts(optional_fields = nullable))]
    pub struct RetentionFields {
        pub last: Option<u64>,
        pub daily: Option<u64>,
        pub weekly: Option<u64>,
    }

    pub struct SnapshotListing {
        pub snapshots: Vec<Snapshot>,
        pub retention: Option<Retention>,
    }

    pub struct Pruned {
        pub pruned: Vec<Snapshot>,
    }

    pub struct DiffPage {
        pub changes: Vec<ChangeFields>,
        pub next: Option<Hex>,
    }

    pub struct ChangeFields {
        pub change: ChangeKind,
        pub name: Option<String>,
        #[serde(rename = "ref")]
        pub reference: String,
        pub path: Option<Hex>,
        pub before: Option<ContentFields>,
        pub after: Option<ContentFields>,
    }

    #[derive(Copy, Eq)]
    #[serde(rename_all = "lowercase")]
    pub enum ChangeKind {
        Added,
        Removed,
        Changed,
    }

    #[serde(tag = "kind", rename_all = "lowercase")]
    pub enum ContentFields {
        File {
            #[serde(rename = "ref")]
            reference: String,
            size: u64,
            executable: bool,
        },
        Tree {
            #[serde(rename = "ref")]
            reference: String,
            size: u64,
            executable: bool,
        },
        Link {
            target: Hex,
        },
    }
}
