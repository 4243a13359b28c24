//! An open store.

use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;

use crate::driver::{Location, no_store_at};
use crate::engine::shared::SharedEngine;
use crate::engine::{Done, Engine, Hex, Request};
use crate::envelope::Key;
use crate::{
    Driver, Entries, Entry, Error, ErrorKind, Filter, GetResult, Interrupt, Overwrite, Part,
    Progress, PutOptions, PutResult, RepairReport, Result, Source, Stats, VerifyReport, gc, get,
    notes, owner, put,
};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Access {
    /// Nothing is ever created or written.
    Read,
    /// The store must exist.
    Write,
    /// The store is created if it is missing.
    Create,
}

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
        let request = Request::Open {
            seed: Hex(OsStr::from_bytes(&seed)),
            create: access == Access::Create,
            read_only: access == Access::Read,
            owner: owner::this_process(),
            bundle: driver.bundle_size(),
            keyed: key.is_some(),
        };
        engine.send::<Done>(&request, secret)?;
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

    /// Streams a file. If this fails, `writer` has had only verified bytes, but not all of them.
    pub fn get_to_writer(
        &mut self,
        id: &str,
        part: &Part,
        writer: impl Write + Send,
    ) -> Result<GetResult> {
        self.settled(|engine, _| get::to_writer(engine, id, part, writer))
    }

    /// Writes a file or a tree to `target`, where it appears whole or not at all.
    pub fn get_to_path(
        &mut self,
        id: &str,
        part: &Part,
        target: impl AsRef<Path>,
        overwrite: Overwrite,
    ) -> Result<GetResult> {
        self.settled(|engine, driver| {
            let target = get::Target::check(target.as_ref(), overwrite, driver.local_path())?;
            get::to_path(engine, driver, id, part, &target)
        })
    }

    pub fn stat(&mut self, id: &str) -> Result<Entry> {
        self.engine.ask(&Request::Stat { id, at: None })
    }

    /// The entries that pass `filter`, fetched a page at a time.
    pub fn list(&mut self, filter: Filter) -> Entries<'_> {
        Entries::new(&mut self.engine, filter)
    }

    /// Removes entries and returns their number: for a name that entry, for a ref all that hold it.
    /// If any id is unknown, nothing is removed.
    pub fn delete(&mut self, ids: &[impl AsRef<str>]) -> Result<u64> {
        #[derive(Deserialize)]
        struct Reply {
            removed: u64,
        }
        let ids: Vec<_> = ids.iter().map(AsRef::as_ref).collect();
        let delete = |engine: &mut Engine| engine.ask(&Request::Delete { ids: &ids });
        let reply: Reply =
            self.settled(|engine, driver| gc::with_reserve(engine, driver, delete))?;
        // A receipt may have held a snapshot. A failure is mended by the next write.
        let _ = self.mirror_snapshots();
        Ok(reply.removed)
    }

    pub fn stats(&mut self) -> Result<Stats> {
        self.engine.ask(&Request::Stats {})
    }

    /// Checks one artifact, or the whole store. Damage is listed in the result, and is no error.
    pub fn verify(&mut self, id: Option<&str>) -> Result<VerifyReport> {
        self.driver.forget_copies();
        let report: VerifyReport = self.settled(|engine, _| engine.ask(&Request::Verify { id }))?;
        if !report.damaged.is_empty() {
            notes::forget_all();
        }
        Ok(report)
    }

    /// Rebuilds what can be rebuilt, and lists what is still damaged.
    pub fn repair(&mut self) -> Result<RepairReport> {
        self.driver.forget_copies();
        self.settled(|engine, _| engine.ask(&Request::Repair {}))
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
}

pub(crate) fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|cause| Error::new(ErrorKind::Io, format!("cannot get random bytes: {cause}")))?;
    Ok(bytes)
}
