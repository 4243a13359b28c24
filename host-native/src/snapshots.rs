//! Snapshots of the catalog.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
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
