//! An object store for Tokio, in which each artifact has a UUID and a SHA-256 checksum.
//!
//! ```
//! use cairn::blob::{BlobConfig, BlobStore, PutOptions};
//! use cairn::{Access, Store};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let scratch = tempfile::tempdir()?;
//! # let location = scratch.path();
//! let blobs = BlobStore::new(Store::open(location, Access::Create)?, BlobConfig::new()).await?;
//! let id = blobs.put("notes.txt", b"hello", PutOptions::new().with_tag("draft")).await?;
//! assert_eq!(blobs.get(&id).await?, b"hello");
//! assert_eq!(blobs.by_tag("draft").await?, [id]);
//! # Ok(())
//! # }
//! ```

mod catalog;
mod config;
mod error;
mod id;
mod options;
mod reader;
mod records;
mod upkeep;
mod writer;

use std::sync::{Arc, Mutex};

use cairn_protocol::catalog::{Delete, Stat};

pub use self::config::BlobConfig;
pub use self::error::{BlobError, Result};
use self::id::new_id;
#[doc(hidden)]
pub use self::id::parse_id;
pub use self::options::{MetadataUpdates, PutOptions};
pub use self::reader::BlobReader;
use self::reader::Download;
pub use self::records::{ArtifactMetadata, BlobStats, GcStats, RepairStats, SimilarArtifact};
use self::upkeep::Collector;
pub use self::writer::BlobWriter;
use crate::engine::shared::SharedEngine;
use crate::envelope::Key;
use crate::files::PIECE_SIZE;
use crate::{Access, Entry, ErrorKind, Store};

/// Calls that are in flight together share one commit, so share the store among tasks in an `Arc`.
pub struct BlobStore {
    engine: Arc<SharedEngine>,
    access: Access,
    key: Option<Key>,
    config: BlobConfig,
    collector: Mutex<Option<Collector>>,
}

impl BlobStore {
    pub async fn new(store: Store, config: BlobConfig) -> Result<Self> {
        config.validate()?;
        let (engine, access, key) = store.into_shared()?;
        Ok(Self { engine: Arc::new(engine), access, key, config, collector: Mutex::default() })
    }

    /// Opens a blocking handle to the underlying store, for quotas, snapshots and the rest.
    pub fn store(&self) -> Result<Store> {
        Ok(Store::with_driver_and_key(
            Arc::clone(self.engine.driver()),
            self.access,
            self.key.clone(),
        )?)
    }

    /// Returns the new artifact's id, once it is durable.
    pub async fn put(&self, filename: &str, data: &[u8], options: PutOptions) -> Result<String> {
        if data.is_empty() {
            return Err(BlobError::EmptyData);
        }
        config::check_size(data.len(), self.config.max_artifact_size)?;
        if data.len() > PIECE_SIZE {
            let mut writer = self.writer(filename, options).await?;
            writer.write(data).await?;
            return writer.finish().await;
        }
        let (id, options) = options.resolve(filename, &self.config)?;
        self.engine.exchange(&options.put_request(), data).await?;
        Ok(id)
    }

    pub async fn get(&self, id: &str) -> Result<Vec<u8>> {
        Download::start(&self.engine, &parse_id(id)?, 0, true).collect().await
    }

    /// The space is freed by a later collection.
    pub async fn delete(&self, id: &str) -> Result<()> {
        let request = Delete { ids: vec![parse_id(id)?] };
        match self.engine.ask(&request).await {
            Err(error) if error.kind() == ErrorKind::NoSpace => {
                // A blocking handle knows how to make room on a full disk.
                let id = parse_id(id)?;
                self.aside(move |mut store| Ok(store.delete(&[id]).map(drop)?)).await
            }
            result => Ok(result.map(drop)?),
        }
    }

    pub async fn exists(&self, id: &str) -> Result<bool> {
        match self.entry(id).await {
            Err(BlobError::NotFound(_)) => Ok(false),
            found => found.map(|_| true),
        }
    }

    pub async fn writer(&self, filename: &str, options: PutOptions) -> Result<BlobWriter> {
        let (id, options) = options.resolve(filename, &self.config)?;
        BlobWriter::begin(Arc::clone(&self.engine), id, options, &self.config).await
    }

    pub async fn reader(&self, id: &str) -> Result<BlobReader> {
        Ok(BlobReader::new(Arc::clone(&self.engine), self.entry(id).await?, self.config.chunk_size))
    }

    /// Whether all of an artifact is there and matches its checksum.
    pub async fn verify(&self, id: &str) -> Result<bool> {
        reader::is_sound(&self.engine, &parse_id(id)?).await
    }

    async fn entry(&self, id: &str) -> Result<Entry> {
        Ok(self.engine.ask(&Stat { id: parse_id(id)?, at: None }).await?)
    }
}
