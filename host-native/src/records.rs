//! What a store reports about itself and its artifacts.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::EmbeddingShape;

#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    File,
    Tree,
}

/// One entry of the catalog. Times are milliseconds since 1970.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Entry {
    #[serde(rename = "ref")]
    pub reference: String,
    /// For a tree, the sum of its files.
    pub size: u64,
    pub kind: Kind,
    pub name: Option<String>,
    pub filename: Option<String>,
    pub tags: Vec<String>,
    #[serde(rename = "type")]
    pub content_type: Option<String>,
    pub creator: Option<String>,
    pub tenant: Option<String>,
    pub links: Vec<String>,
    pub meta: BTreeMap<String, String>,
    pub embedding: Option<EmbeddingShape>,
    pub created: u64,
    pub modified: u64,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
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

/// A tenant that has entries or a quota.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct Tenant {
    pub name: String,
    pub artifacts: u64,
    /// The sum of its entries' sizes, which is what `limit` bounds.
    pub size: u64,
    pub limit: Option<u64>,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Damage {
    pub name: Option<String>,
    #[serde(rename = "ref")]
    pub reference: Option<String>,
    /// The damaged file within a tree.
    pub path: Option<String>,
    pub message: String,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct VerifyReport {
    pub artifacts: u64,
    pub size: u64,
    pub damaged: Vec<Damage>,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RepairReport {
    /// A sentence for each thing that was put right.
    pub repaired: Vec<String>,
    pub damaged: Vec<Damage>,
}

/// How far a long call has come, in bytes.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq)]
pub struct Progress {
    pub done: u64,
    /// Unknown while putting a stream or a directory.
    pub total: Option<u64>,
}
