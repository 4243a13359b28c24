//! The room that the store takes.

use crate::snapshots::Snapshot;

operations! {
    Gc("gc") -> GcReport {
        now: u64,
        full: Option<bool>,
        dry_run: Option<bool>,
        budget: Option<u64>,
        min_age: Option<u64>,
        dead: Option<Vec<String>>,
        abandon_after: Option<u64>,
    }

    Owners("owners") -> OwnerList {}

    Evict("evict") -> Evicted {
        budget: u64,
        now: u64,
        dead: Option<Vec<String>>,
    }

    GetStats("stats") -> Stats {}
}

reports! {
    /// What a collection did, or in a dry run would do.
    #[cfg_attr(feature = "typescript", ts(rename = "Collected"))]
    pub struct GcReport {
        /// A count of objects.
        pub removed: u64,
        /// Bytes deleted, less bytes written.
        pub freed: u64,
        /// Bytes that a later run will delete, once the uploads that might want them have ended.
        pub waiting: u64,
        pub kept: u64,
        /// The length of the kept objects before compression.
        pub kept_size: u64,
        /// The snapshots that no retention rule keeps.
        pub pruned: Vec<Snapshot>,
        /// Whether the budget was enough.
        pub done: bool,
    }

    pub struct Stats {
        pub artifacts: u64,
        /// The artifacts' bytes, before deduplication and compression.
        pub size: u64,
        /// The bytes that they take in the store.
        pub stored: u64,
        pub blocks: u64,
        pub commits: u64,
        pub snapshots: u64,
        pub tenants: Vec<Tenant>,
        pub format: u32,
    }
}

records! {
    /// A tenant that has entries or a quota.
    #[derive(Eq)]
    pub struct Tenant {
        pub name: String,
        pub artifacts: u64,
        /// The sum of its entries' sizes, which is what `limit` bounds.
        pub size: u64,
        pub limit: Option<u64>,
    }

    pub struct OwnerList {
        pub owners: Vec<String>,
    }

    pub struct Evicted {
        pub evicted: u64,
        pub stored: u64,
    }
}
