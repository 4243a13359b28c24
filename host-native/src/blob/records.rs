//! What a [`BlobStore`](super::BlobStore) reports.

use std::collections::HashMap;

use serde::Serialize;

use crate::{Damage, Entry, GcOptions, GcReport, Result, Store};

#[derive(Clone, Debug, Eq, PartialEq)]
pub struct ArtifactMetadata {
    pub id: String,
    pub filename: String,
    pub content_type: String,
    pub size: usize,
    /// `sha256:` and what `sha256sum` prints for the content.
    pub checksum: String,
    /// How many pieces of `chunk_size` a reader gives.
    pub chunk_count: usize,
    pub chunk_size: usize,
    pub created_by: String,
    pub tenant: Option<String>,
    /// Seconds since 1970.
    pub created: u64,
    pub modified: u64,
    pub linked_to: Vec<String>,
    pub tags: Vec<String>,
    pub custom: HashMap<String, String>,
    pub has_embedding: bool,
    pub embedding_model: Option<String>,
}

impl ArtifactMetadata {
    pub(super) fn new(entry: Entry, chunk_size: usize) -> Self {
        let size = entry.size as usize;
        Self {
            id: entry.name.unwrap_or_default(),
            filename: entry.filename.unwrap_or_default(),
            content_type: entry.content_type.unwrap_or_default(),
            size,
            checksum: entry.reference,
            chunk_count: size.div_ceil(chunk_size),
            chunk_size,
            created_by: entry.creator.unwrap_or_default(),
            tenant: entry.tenant,
            created: entry.created / 1000,
            modified: entry.modified / 1000,
            linked_to: entry.links,
            tags: entry.tags,
            custom: entry.meta.into_iter().collect(),
            has_embedding: entry.embedding.is_some(),
            embedding_model: entry.embedding.map(|shape| shape.model),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct SimilarArtifact {
    pub id: String,
    pub filename: String,
    /// The cosine, from -1 to 1.
    pub similarity: f32,
}

/// Covers the whole store. Its chunks are those of storage, cut by content.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct BlobStats {
    pub artifact_count: usize,
    /// With the orphans.
    pub chunk_count: usize,
    pub total_bytes: usize,
    /// The bytes of the chunks that are in use, before compression.
    pub unique_bytes: usize,
    /// The share of `total_bytes` that deduplication saves.
    pub dedup_ratio: f64,
    /// Chunks that a full collection would delete.
    pub orphaned_chunks: usize,
}

impl BlobStats {
    /// Takes as long as a dry run of a full collection.
    #[doc(hidden)]
    pub fn of(store: &mut Store) -> Result<Self> {
        let stats = store.stats()?;
        let census = store.gc(&GcOptions { dry_run: true, ..GcOptions::FULL })?;
        let saved = stats.size.saturating_sub(census.kept_size);
        Ok(Self {
            artifact_count: stats.artifacts as usize,
            chunk_count: (census.kept + census.removed) as usize,
            total_bytes: stats.size as usize,
            unique_bytes: census.kept_size as usize,
            dedup_ratio: saved as f64 / stats.size.max(1) as f64,
            orphaned_chunks: census.removed as usize,
        })
    }
}

#[derive(Clone, Debug, Default, Eq, PartialEq, Serialize)]
pub struct GcStats {
    /// A count of chunks.
    pub deleted: usize,
    /// As stored, so after compression.
    pub freed_bytes: usize,
}

impl From<GcReport> for GcStats {
    fn from(collection: GcReport) -> Self {
        Self { deleted: collection.removed as usize, freed_bytes: collection.freed as usize }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct RepairStats {
    pub artifacts_checked: usize,
    pub chunks_verified: usize,
    /// How many faults in the index, the catalog and the log were put right.
    pub refs_fixed: usize,
    pub orphans_deleted: usize,
    /// What only a new put of the same bytes can heal.
    pub damaged: Vec<Damage>,
}

impl RepairStats {
    /// Repairs `store`. If no damage is left, it then counts the chunks and deletes the orphans.
    #[doc(hidden)]
    pub fn of_repairing(store: &mut Store) -> Result<Self> {
        let repair = store.repair()?;
        let mut stats = Self {
            artifacts_checked: store.stats()?.artifacts as usize,
            refs_fixed: repair.repaired.len(),
            damaged: repair.damaged,
            ..Self::default()
        };
        if stats.damaged.is_empty() {
            let collection = store.gc(&GcOptions::FULL)?;
            stats.chunks_verified = collection.kept as usize;
            stats.orphans_deleted = collection.removed as usize;
        }
        Ok(stats)
    }
}
