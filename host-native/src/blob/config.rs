//! How a [`BlobStore`](super::BlobStore) behaves.

use std::time::Duration;

use super::{BlobError, Result};
use crate::GcOptions;

#[derive(Clone, Debug, Eq, PartialEq)]
pub struct BlobConfig {
    /// The size of the pieces that readers give and writers count. Storage cuts by content.
    pub chunk_size: usize,
    pub max_artifact_size: Option<usize>,
    /// Counts every entry of the store, and holds across processes.
    pub max_artifacts: Option<usize>,
    pub gc_interval: Duration,
    /// An incremental collection deals with this many times `chunk_size` bytes.
    pub gc_batch_size: usize,
    /// An incremental collection leaves younger data alone. Uploads are safe at any value.
    pub gc_min_age: Duration,
    pub default_content_type: String,
}

impl Default for BlobConfig {
    fn default() -> Self {
        Self {
            chunk_size: 1 << 20,
            max_artifact_size: None,
            max_artifacts: None,
            gc_interval: Duration::from_mins(5),
            gc_batch_size: 100,
            gc_min_age: Duration::from_mins(1),
            default_content_type: "application/octet-stream".to_owned(),
        }
    }
}

impl BlobConfig {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn with_chunk_size(self, chunk_size: usize) -> Self {
        Self { chunk_size, ..self }
    }

    pub fn with_max_artifact_size(self, bytes: usize) -> Self {
        Self { max_artifact_size: Some(bytes), ..self }
    }

    pub fn with_max_artifacts(self, count: usize) -> Self {
        Self { max_artifacts: Some(count), ..self }
    }

    pub fn with_gc_interval(self, gc_interval: Duration) -> Self {
        Self { gc_interval, ..self }
    }

    pub fn with_gc_batch_size(self, gc_batch_size: usize) -> Self {
        Self { gc_batch_size, ..self }
    }

    pub fn with_gc_min_age(self, gc_min_age: Duration) -> Self {
        Self { gc_min_age, ..self }
    }

    pub fn with_default_content_type(self, content_type: impl Into<String>) -> Self {
        Self { default_content_type: content_type.into(), ..self }
    }

    pub fn validate(&self) -> Result<()> {
        let zeros = [
            ("chunk_size", self.chunk_size == 0),
            ("gc_batch_size", self.gc_batch_size == 0),
            ("gc_interval", self.gc_interval.is_zero()),
        ];
        match zeros.into_iter().find(|&(_, is_zero)| is_zero) {
            Some((option, _)) => Err(BlobError::InvalidConfig(format!("{option} must be > 0"))),
            None => Ok(()),
        }
    }

    /// What an incremental collection asks of the store.
    #[doc(hidden)]
    pub fn gc_options(&self) -> GcOptions {
        let budget = self.gc_batch_size.saturating_mul(self.chunk_size) as u64;
        GcOptions { budget: Some(budget), min_age: self.gc_min_age, ..GcOptions::default() }
    }
}

pub(super) fn check_size(size: usize, max: Option<usize>) -> Result<()> {
    match max.filter(|&max| size > max) {
        Some(max) => Err(BlobError::InvalidConfig(format!("data size {size} exceeds max {max}"))),
        None => Ok(()),
    }
}
