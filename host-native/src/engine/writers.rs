//! The threads that write blocks, so that the engine goes on hashing while the disk works.

use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::driver::{Driver, Key, Written};
use crate::{Error, ErrorKind, Result};

/// Enough for one block to be copied while others are being synced.
const MAX_THREADS: usize = 4;

pub struct Job {
    pub ticket: u32,
    pub key: Key,
    pub bytes: Vec<u8>,
}

pub struct Outcome {
    pub ticket: u32,
    pub result: Result<Written>,
}

/// The engine bounds how many writes it has open, and so how much is queued here.
pub struct Writers {
    driver: Arc<dyn Driver>,
    jobs: Sender<Job>,
    queue: Arc<Mutex<Receiver<Job>>>,
    report: Sender<Outcome>,
    outcomes: Receiver<Outcome>,
    threads: usize,
    in_flight: usize,
}

impl Writers {
    pub fn new(driver: Arc<dyn Driver>) -> Self {
        let (jobs, queue) = mpsc::channel();
        let (report, outcomes) = mpsc::channel();
        let queue = Arc::new(Mutex::new(queue));
        Self { driver, jobs, queue, report, outcomes, threads: 0, in_flight: 0 }
    }

    pub fn submit(&mut self, job: Job) -> Result<()> {
        if self.threads <= self.in_flight && self.threads < MAX_THREADS {
            match self.start_thread() {
                Ok(()) => self.threads += 1,
                Err(cause) if self.threads == 0 => return Err(Error::io("start a thread", cause)),
                Err(_) => {}
            }
        }
        self.jobs.send(job).expect("the queue lives as long as its sender");
        self.in_flight += 1;
        Ok(())
    }

    /// A finished write, if there is one.
    pub fn poll(&mut self) -> Option<Outcome> {
        self.outcomes.try_recv().ok().inspect(|_| self.in_flight -= 1)
    }

    /// Waits for a write to finish, unless none is in flight.
    pub fn wait(&mut self) -> Option<Outcome> {
        self.in_flight = self.in_flight.checked_sub(1)?;
        self.outcomes.recv().ok()
    }

    fn start_thread(&self) -> std::io::Result<()> {
        let driver = Arc::clone(&self.driver);
        let queue = Arc::clone(&self.queue);
        let report = self.report.clone();
        let next_job = move || queue.lock().ok()?.recv().ok();
        thread::Builder::new().name("cairn-write".to_owned()).spawn(move || {
            while let Some(job) = next_job() {
                let _ = report.send(perform(&*driver, job));
            }
        })?;
        Ok(())
    }
}

fn perform(driver: &dyn Driver, job: Job) -> Outcome {
    // Without an outcome, the engine would wait for this write for ever.
    let result = panic::catch_unwind(AssertUnwindSafe(|| driver.write(&job.key, &job.bytes)))
        .unwrap_or_else(|_| Err(Error::new(ErrorKind::Io, "the driver panicked")));
    Outcome { ticket: job.ticket, result }
}
