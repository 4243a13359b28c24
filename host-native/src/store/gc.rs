//! Collecting garbage, at once or in the background.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use cairn_protocol::space::{Gc, OwnerList, Owners};

use crate::engine::Engine;
use crate::os::{now, owner};
use crate::{Driver, Error, ErrorKind, GcReport, Result, Store};

#[derive(Clone, Debug, Default)]
pub struct GcOptions {
    /// Frees all that can be freed, whatever `budget` and `min_age` say.
    pub full: bool,
    /// Only reports, and so works on a read-only store.
    pub dry_run: bool,
    /// The bytes of blocks to deal with in one run. The default is 1 GiB.
    pub budget: Option<u64>,
    /// Younger blocks are left for later. Writers are safe at any value.
    pub min_age: Duration,
    /// How long a write may stand still before it is given up, where its process is not known to
    /// have ended. The default is a day.
    pub abandon_after: Option<Duration>,
}

impl GcOptions {
    pub const FULL: Self = Self {
        full: true,
        dry_run: false,
        budget: None,
        min_age: Duration::ZERO,
        abandon_after: None,
    };
}

impl Store {
    /// Frees the space of what nothing uses. It is safe beside any readers, writers and collectors.
    pub fn gc(&mut self, options: &GcOptions) -> Result<GcReport> {
        let collection = self.settled(|engine, driver| {
            // A file that is held open keeps its space.
            driver.forget_cached();
            if options.dry_run {
                return collect(engine, options);
            }
            driver.tidy();
            with_reserve(engine, driver, |engine| collect(engine, options))
        })?;
        if !options.dry_run && !collection.pruned.is_empty() {
            self.mirror_snapshots()?;
        }
        Ok(collection)
    }

    /// Collects on a thread of its own: now, and again `interval` after each run. A run that fails
    /// is reported like any other, and does not stop the next.
    pub fn gc_every(
        mut self,
        interval: Duration,
        options: GcOptions,
        mut report: impl FnMut(Result<GcReport>) + Send + 'static,
    ) -> Result<BackgroundGc> {
        if interval.is_zero() {
            return Err(Error::invalid("the time between collections must be more than 0"));
        }
        let (running, stopped) = mpsc::channel();
        let run = move || {
            loop {
                report(self.gc(&options));
                if stopped.recv_timeout(interval) != Err(RecvTimeoutError::Timeout) {
                    return;
                }
            }
        };
        let thread = thread::Builder::new().name("cairn-gc".to_owned()).spawn(run);
        let thread = thread.map_err(|cause| Error::io("start a thread", cause))?;
        Ok(BackgroundGc(Some((running, thread))))
    }
}

/// Dropping this stops the collector, and waits for a run that is under way.
#[must_use]
pub struct BackgroundGc(Option<(Sender<()>, JoinHandle<()>)>);

impl Drop for BackgroundGc {
    fn drop(&mut self) {
        if let Some((running, thread)) = self.0.take() {
            drop(running);
            let _ = thread.join();
        }
    }
}

fn collect(engine: &mut Engine, options: &GcOptions) -> Result<GcReport> {
    let OwnerList { mut owners } = engine.ask(&Owners {})?;
    owners.retain(|owner| owner::has_ended(owner));
    let milliseconds = |time: Duration| u64::try_from(time.as_millis()).unwrap_or(u64::MAX);
    engine.ask_or_cancel(&Gc {
        now: now(),
        full: Some(options.full),
        dry_run: Some(options.dry_run),
        budget: options.budget,
        min_age: Some(milliseconds(options.min_age)),
        abandon_after: options.abandon_after.map(milliseconds),
        dead: Some(owners),
    })
}

/// Freeing space takes a little space, so `work` gets a second try with the driver's reserve.
pub fn with_reserve<T>(
    engine: &mut Engine,
    driver: &dyn Driver,
    work: impl Fn(&mut Engine) -> Result<T>,
) -> Result<T> {
    let mut result = work(engine);
    if result.as_ref().is_err_and(|error| error.kind() == ErrorKind::NoSpace) {
        driver.with_reserve(&mut || result = work(engine));
    }
    result
}
