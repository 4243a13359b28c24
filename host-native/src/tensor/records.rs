//! What the tensor store is told, and what it reports.

use serde::{Deserialize, Serialize};

use super::Tier;

/// A field that is `None` takes the engine's default. A policy is not stored.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Policy {
    pub hot_min_score: Option<u32>,
    pub warm_min_score: Option<u32>,
    /// 5 or 7.
    pub warm_bits: Option<u8>,
    /// How many values share a scale.
    pub group_len: Option<u32>,
    /// A tick evicts blocks until the rest fit.
    pub max_total_bytes: Option<u64>,
}

/// The most that a tick may ask of the driver.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// Bytes written.
    pub bytes: u32,
    /// Reads, writes and deletes.
    pub ops: u32,
}

impl Budget {
    pub const MAX: Self = Self { bytes: u32::MAX, ops: u32::MAX };
}

#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct ByTier {
    pub hot: u64,
    pub warm: u64,
    pub cold: u64,
}

#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stats {
    pub blocks_by_tier: ByTier,
    pub bytes_by_tier: ByTier,
    pub tensor_count: u64,
    pub last_tick_promotions: u64,
    pub last_tick_demotions: u64,
    pub last_tick_evictions: u64,
    pub ticks: u64,
    /// The blocks that these pages listed are lost, and are not counted.
    pub damaged_index_pages: u64,
}

#[derive(Clone, Debug, Deserialize, Eq, PartialEq)]
pub struct AuditRecord {
    pub tick: u32,
    /// `put`, `promoted`, `demoted`, `evicted`, `removed` or `damaged`.
    pub event: String,
    /// The id, as 32 hex digits.
    pub tensor: String,
    pub block: u32,
    pub tier: Tier,
}
