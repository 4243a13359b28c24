//! The threads that call the driver, so that the engine goes on while a disk or a network works.

use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::helpers::{Errand, Helpers};
use crate::driver::{Driver, Key, Written};
use crate::{Error, ErrorKind, Interrupt, Result};

/// Enough for one block to be copied while others are being synced.
const LOCAL_THREADS: usize = 4;
const REMOTE_THREADS: usize = 32;
/// After an interrupt, a remote driver that has been silent for this long is not waited for.
const PATIENCE: Duration = Duration::from_secs(3);

pub struct Job {
    pub ticket: u32,
    pub key: Key,
    pub task: Task,
}

pub enum Task {
    Read { offset: u64, len: usize },
    Write(Vec<u8>),
    Delete,
}

pub enum Finished {
    Import(Outcome),
    Errand(Errand),
}

pub struct Outcome {
    pub ticket: u32,
    pub result: Result<Answer>,
}

pub enum Answer {
    Read(Option<Vec<u8>>),
    Written(Written),
    Deleted,
}

/// The engine bounds how many operations it has open, and so how much is queued here.
pub struct Workers {
    driver: Arc<dyn Driver>,
    jobs: Sender<Job>,
    queue: Arc<Mutex<Receiver<Job>>>,
    report: Sender<Finished>,
    finished: Receiver<Finished>,
    /// They report here too, so that the engine has one thing to wait for.
    pub helpers: Helpers,
    threads: usize,
    in_flight: usize,
    has_given_up: bool,
}

impl Workers {
    pub fn new(driver: Arc<dyn Driver>) -> Self {
        let (jobs, queue) = mpsc::channel();
        let (report, finished) = mpsc::channel();
        let queue = Arc::new(Mutex::new(queue));
        let helpers = Helpers::new(report.clone());
        let (threads, in_flight, has_given_up) = Default::default();
        Self { driver, jobs, queue, report, finished, helpers, threads, in_flight, has_given_up }
    }

    pub fn submit(&mut self, job: Job) -> Result<()> {
        let most = if self.driver.is_remote() { REMOTE_THREADS } else { LOCAL_THREADS };
        if self.threads <= self.in_flight && self.threads < most {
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

    /// A finished job, if there is one.
    pub fn poll(&mut self) -> Option<Finished> {
        self.finished.try_recv().ok().inspect(|finished| self.count(finished))
    }

    /// Waits for a job to finish, unless none is in flight.
    pub fn wait(&mut self, interrupt: &Interrupt) -> Result<Option<Finished>> {
        if self.in_flight == 0 && self.helpers.is_idle() {
            return Ok(None);
        }
        while !self.has_given_up {
            let is_last_wait = self.driver.is_remote() && interrupt.check().is_err();
            if let Ok(finished) = self.finished.recv_timeout(PATIENCE) {
                self.count(&finished);
                return Ok(Some(finished));
            }
            self.has_given_up = is_last_wait;
        }
        let message = "interrupted while the store did not answer: a change may still take effect";
        Err(Error::new(ErrorKind::Interrupted, message))
    }

    fn count(&mut self, finished: &Finished) {
        self.in_flight -= usize::from(matches!(finished, Finished::Import(_)));
    }

    fn start_thread(&self) -> std::io::Result<()> {
        let driver = Arc::clone(&self.driver);
        let queue = Arc::clone(&self.queue);
        let report = self.report.clone();
        let next_job = move || queue.lock().ok()?.recv().ok();
        thread::Builder::new().name("cairn-io".to_owned()).spawn(move || {
            while let Some(Job { ticket, key, task }) = next_job() {
                // Without an outcome, the engine would wait for this job for ever.
                let result = panic::catch_unwind(AssertUnwindSafe(|| task.run(&*driver, &key)))
                    .unwrap_or_else(|_| Err(Error::new(ErrorKind::Io, "the driver panicked")));
                let _ = report.send(Finished::Import(Outcome { ticket, result }));
            }
        })?;
        Ok(())
    }
}

impl Task {
    fn run(self, driver: &dyn Driver, key: &Key) -> Result<Answer> {
        match self {
            Self::Read { offset, len } => {
                let mut bytes = vec![0; len];
                let count = driver.read(key, offset, &mut bytes)?;
                bytes.truncate(count.unwrap_or(0));
                Ok(Answer::Read(count.map(|_| bytes)))
            }
            Self::Write(bytes) => driver.write_owned(key, bytes).map(Answer::Written),
            Self::Delete => driver.delete(key).map(|()| Answer::Deleted),
        }
    }
}
