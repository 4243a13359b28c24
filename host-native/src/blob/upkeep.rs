//! Work on the whole store. It runs on a handle and a thread of its own, beside puts and gets.

use std::sync::{Arc, MutexGuard, PoisonError};

use tokio::sync::watch;
use tokio::task::spawn_blocking;

use super::writer::outcome;
use super::{BlobError, BlobStats, BlobStore, GcStats, RepairStats, Result};
use crate::{BackgroundGc, Error, GcOptions, Store};

pub(super) struct Collector {
    thread: BackgroundGc,
    /// Why the latest run failed, if it did.
    failure: watch::Receiver<Option<Error>>,
}

impl BlobStore {
    /// Starts incremental collections: one now, and one `gc_interval` after each. They end with
    /// [`shutdown`](Self::shutdown), or when the store is dropped.
    pub async fn start(&self) -> Result<()> {
        if self.collector().is_some() {
            return Ok(());
        }
        let store = self.aside(Ok).await?;
        let mut collector = self.collector();
        if collector.is_none() {
            let (report, failure) = watch::channel(None);
            let (interval, options) = (self.config.gc_interval, self.config.gc_options());
            let thread = store.gc_every(interval, options, move |run| {
                report.send_replace(run.err());
            })?;
            *collector = Some(Collector { thread, failure });
        }
        Ok(())
    }

    /// Stops the collections, waiting for one that is under way. Fails if the last one did.
    pub async fn shutdown(&self) -> Result<()> {
        let Some(Collector { thread, failure }) = self.collector().take() else { return Ok(()) };
        let stop = move || {
            drop(thread);
            failure.borrow().as_ref().map_or(Ok(()), |error| Err(gc_failed(error)))
        };
        outcome(spawn_blocking(stop).await)
    }

    /// One incremental collection, within `gc_batch_size` and `gc_min_age`.
    pub async fn gc(&self) -> Result<GcStats> {
        self.collect(self.config.gc_options()).await
    }

    /// Frees all that can be freed, whatever its age.
    pub async fn full_gc(&self) -> Result<GcStats> {
        self.collect(GcOptions::FULL).await
    }

    pub async fn repair(&self) -> Result<RepairStats> {
        self.aside(|mut store| Ok(RepairStats::of_repairing(&mut store)?)).await
    }

    pub async fn stats(&self) -> Result<BlobStats> {
        self.aside(|mut store| Ok(BlobStats::of(&mut store)?)).await
    }

    async fn collect(&self, options: GcOptions) -> Result<GcStats> {
        let collect = move |mut store: Store| store.gc(&options).map_err(|error| gc_failed(&error));
        self.aside(collect).await.map(GcStats::from)
    }

    pub(super) async fn aside<T: Send + 'static>(
        &self,
        work: impl FnOnce(Store) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (driver, access, key) =
            (Arc::clone(self.engine.driver()), self.access, self.key.clone());
        outcome(
            spawn_blocking(move || work(Store::with_driver_and_key(driver, access, key)?)).await,
        )
    }

    fn collector(&self) -> MutexGuard<'_, Option<Collector>> {
        self.collector.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn gc_failed(error: &Error) -> BlobError {
    BlobError::GcError(error.to_string())
}
