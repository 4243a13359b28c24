//! An open store.

pub mod diff;
pub mod doctor;
pub mod embedding;
pub mod gc;
pub mod get;
pub mod list;
pub mod put;
pub mod snapshots;
pub mod update;

use std::io::Write;
use std::mem;
use std::path::Path;
use std::sync::Arc;

use cairn_envelope::Key;
use cairn_protocol::catalog::{Delete, Open, Stat};
use cairn_protocol::repair::{Repair, Verify};
use cairn_protocol::space::GetStats;

use crate::driver::{Location, no_store_at};
use crate::engine::pump::Watch;
use crate::engine::shared::SharedEngine;
use crate::engine::{Engine, notes};
use crate::os::{owner, random};
use crate::{
    Access, Driver, Entries, Entry, ErrorKind, Filter, GetResult, Interrupt, Overwrite, Part,
    Progress, PutOptions, PutResult, RepairReport, Result, Source, Stats, VerifyReport,
};

/// A store, whose calls block until their work is done and durable.
///
/// Any number of `Store`s, in any threads and processes, may share one location. An `id` is a ref,
/// a unique prefix of one, or a name.
pub struct Store {
    pub(crate) engine: Engine,
    pub(crate) driver: Arc<dyn Driver>,
    access: Access,
    key: Option<Key>,
}

impl Store {
    /// Opens a directory, `zfs:POOL/DATASET`, `s3://BUCKET/PREFIX`, or to read, a bundle's path or URL.
    pub fn open(location: impl AsRef<Path>, access: Access) -> Result<Self> {
        Self::open_with_key(location, access, None)
    }

    /// A store that is created with a key signs its log, and opens with that key alone.
    pub fn open_with_key(
        location: impl AsRef<Path>,
        access: Access,
        key: Option<Key>,
    ) -> Result<Self> {
        let location = location.as_ref();
        let driver = Location::parse(location)?.open(access)?;
        Self::with_driver_and_key(driver, access, key).map_err(|error| match error.kind() {
            ErrorKind::NotFound => no_store_at(location.display()),
            _ => error,
        })
    }

    pub fn with_driver(driver: Arc<dyn Driver>, access: Access) -> Result<Self> {
        Self::with_driver_and_key(driver, access, None)
    }

    pub fn with_driver_and_key(
        driver: Arc<dyn Driver>,
        access: Access,
        key: Option<Key>,
    ) -> Result<Self> {
        let seed: [u8; 24] = random()?;
        let mut engine = Engine::new(Arc::clone(&driver))?;
        let secret = key.as_ref().map_or(&[][..], |key| key.bytes());
        let secret = engine.fill(secret.len(), |room| {
            room.copy_from_slice(secret);
            Ok(secret.len())
        })?;
        let request = Open {
            seed: seed[..].into(),
            create: Some(access == Access::Create),
            read_only: Some(access == Access::Read),
            owner: owner::this_process().map(str::to_owned),
            bundle: driver.bundle_size(),
            keyed: Some(key.is_some()),
        };
        engine.send(&request, secret)?;
        let mut store = Self { engine, driver, access, key };
        if access != Access::Read {
            // This mends a crash. A failure must not bar a put or a repair, and is met again by the
            // next change to a snapshot.
            let _ = store.mirror_snapshots();
        }
        Ok(store)
    }

    /// Reports the progress of every later put, get, verify, repair and gc.
    pub fn on_progress(&mut self, report: impl FnMut(Progress) + Send + 'static) {
        self.engine.on_progress = Box::new(report);
    }

    /// Lets `interrupt` stop every later put, get, verify, repair and gc.
    pub fn interrupt_on(&mut self, interrupt: Interrupt) {
        self.engine.interrupt = interrupt;
    }

    pub fn put<'a>(
        &mut self,
        source: impl Into<Source<'a>>,
        options: &PutOptions,
    ) -> Result<PutResult> {
        let source = source.into();
        self.settled(|engine, driver| put::put(engine, source, options, driver.local_path()))
    }

    /// Reads a file into memory.
    pub fn get(&mut self, id: &str, part: &Part) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.get_to_writer(id, part, &mut bytes)?;
        Ok(bytes)
    }

    /// Streams a file. If this fails, discard what `writer` has had: a large file that has no proof
    /// is checked against its ref only before its last piece.
    pub fn get_to_writer(
        &mut self,
        id: &str,
        part: &Part,
        writer: impl Write + Send,
    ) -> Result<GetResult> {
        self.settled(|engine, _| get::to_writer(engine, id, part, writer))
    }

    /// Writes a file or a tree to `target`, where it appears whole or not at all. An empty
    /// directory is filled with a tree, and a file goes inside a `target` that ends with a slash.
    pub fn get_to_path(
        &mut self,
        id: &str,
        part: &Part,
        target: impl AsRef<Path>,
        overwrite: Overwrite,
    ) -> Result<GetResult> {
        self.settled(|engine, driver| {
            get::to_path(engine, driver, id, part, target.as_ref(), overwrite)
        })
    }

    pub fn stat(&mut self, id: &str) -> Result<Entry> {
        self.engine.ask(&Stat { id: id.to_owned(), at: None })
    }

    /// The entries that pass `filter`, fetched a page at a time.
    pub fn list(&mut self, filter: Filter) -> Entries<'_> {
        Entries::new(&mut self.engine, filter)
    }

    /// Removes entries and returns their number: for a name that entry, for a ref all that hold it.
    /// If any id is unknown, nothing is removed.
    pub fn delete(&mut self, ids: &[impl AsRef<str>]) -> Result<u64> {
        let request = Delete { ids: owned(ids) };
        let delete = |engine: &mut Engine| engine.ask(&request);
        let reply = self.settled(|engine, driver| gc::with_reserve(engine, driver, delete))?;
        // A receipt may have held a snapshot. A failure is mended by the next write.
        let _ = self.mirror_snapshots();
        Ok(reply.removed)
    }

    pub fn stats(&mut self) -> Result<Stats> {
        self.engine.ask(&GetStats {})
    }

    /// Checks one artifact, or the whole store. Damage is listed in the result, and is no error.
    pub fn verify(&mut self, id: Option<&str>) -> Result<VerifyReport> {
        self.driver.forget_copies();
        let request = Verify { id: id.map(str::to_owned) };
        let report = self.settled(|engine, _| engine.ask_or_cancel(&request))?;
        if !report.damaged.is_empty() {
            notes::forget_all();
        }
        Ok(report)
    }

    /// Rebuilds what can be rebuilt, and lists what is still damaged.
    pub fn repair(&mut self) -> Result<RepairReport> {
        self.driver.forget_copies();
        self.settled(|engine, _| engine.ask_or_cancel(&Repair {}))
    }

    pub(crate) fn into_shared(self) -> Result<(SharedEngine, Access, Option<Key>)> {
        Ok((SharedEngine::new(self.engine, self.driver)?, self.access, self.key))
    }

    /// Leaves no write in flight after `work`, so that a store needs no closing.
    pub(crate) fn settled<T>(&mut self, work: impl FnOnce(&mut Engine, &dyn Driver) -> T) -> T {
        let result = work(&mut self.engine, &*self.driver);
        self.engine.settle();
        result
    }

    /// Lends out the engine, and apart from it what reports progress and notices an interrupt.
    pub(crate) fn watched<T>(&mut self, work: impl FnOnce(&mut Engine, Watch) -> T) -> T {
        self.settled(|engine, _| {
            let mut report = mem::replace(&mut engine.on_progress, Box::new(drop));
            let interrupt = engine.interrupt.clone();
            let result = work(engine, &mut |progress, _| {
                report(progress);
                interrupt.check()
            });
            engine.on_progress = report;
            result
        })
    }
}

pub(crate) fn owned(texts: &[impl AsRef<str>]) -> Vec<String> {
    texts.iter().map(|text| text.as_ref().to_owned()).collect()
}
