//! Threads that run the engine's errands, each on an instance of the module of its own.

use std::num::NonZero;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, LazyLock, Mutex};
use std::{env, thread};

use cairn_protocol::abi::verb;
use wasmtime::{Linker, Memory};

use super::abi;
use super::instance::{Instance, Span};
use super::workers::Finished;
use crate::Result;

/// More would wait for the engine's own thread, which cuts, looks up and packs.
const MOST_HELPERS: usize = 3;
/// One to run, and one so that it need not wait for the engine to notice.
const ERRANDS_EACH: usize = 2;

static HELPERS: LazyLock<usize> = LazyLock::new(|| {
    let chosen = env::var("CAIRN_THREADS").ok().and_then(|text| text.parse().ok());
    let threads = chosen.or_else(|| thread::available_parallelism().ok());
    (threads.map_or(1, NonZero::get) - 1).min(MOST_HELPERS)
});

/// Goes out with an order, and comes back with the answer, or empty if there is none.
pub struct Errand {
    pub id: u32,
    pub bytes: Vec<u8>,
}

pub struct Helpers {
    errands: Sender<Errand>,
    queue: Arc<Mutex<Receiver<Errand>>>,
    report: Sender<Finished>,
    /// New memory costs a page fault for each 4 KiB.
    spare_buffers: Vec<Vec<u8>>,
    threads: usize,
    most_threads: usize,
    in_flight: usize,
}

impl Helpers {
    pub fn new(report: Sender<Finished>) -> Self {
        let (errands, queue) = mpsc::channel();
        let (queue, spare_buffers) = (Arc::new(Mutex::new(queue)), Vec::new());
        let most_threads = MOST_HELPERS;
        Self { errands, queue, report, spare_buffers, threads: 0, most_threads, in_flight: 0 }
    }

    pub fn is_idle(&self) -> bool {
        self.in_flight == 0
    }

    /// Counting the cores takes system calls, so that waits for the first errand.
    pub fn has_room(&self) -> bool {
        self.in_flight < self.most_threads * ERRANDS_EACH
    }

    pub fn spare_buffer(&mut self) -> Vec<u8> {
        self.spare_buffers.pop().unwrap_or_default()
    }

    /// Every errand comes back as [`Finished::Errand`].
    pub fn submit(&mut self, mut errand: Errand) {
        self.most_threads = self.most_threads.min(*HELPERS);
        if self.threads <= self.in_flight && self.threads < self.most_threads {
            match self.start_thread() {
                Ok(()) => self.threads += 1,
                Err(_) => self.most_threads = self.threads,
            }
        }
        self.in_flight += 1;
        if self.threads == 0 {
            errand.bytes.clear();
            let _ = self.report.send(Finished::Errand(errand));
        } else {
            self.errands.send(errand).expect("the queue lives as long as its sender");
        }
    }

    pub fn take_back(&mut self, errand: Errand) {
        self.in_flight -= 1;
        self.spare_buffers.push(errand.bytes);
    }

    fn start_thread(&self) -> std::io::Result<()> {
        let (queue, report) = (Arc::clone(&self.queue), self.report.clone());
        let next_errand = move || queue.lock().ok()?.recv().ok();
        thread::Builder::new().name("cairn-helper".to_owned()).spawn(move || {
            let mut instance = Instance::new((), define_no_storage).ok();
            while let Some(mut errand) = next_errand() {
                if instance.as_mut().is_none_or(|it| run(it, &mut errand.bytes).is_err()) {
                    errand.bytes.clear();
                }
                let _ = report.send(Finished::Errand(errand));
            }
        })?;
        Ok(())
    }
}

fn run(instance: &mut Instance<()>, bytes: &mut Vec<u8>) -> Result<()> {
    let order = instance.copy_in(bytes)?;
    let record = instance.try_call(verb::RUN_ERRAND, 0, Span::default(), order)?;
    let record = instance.check(record)?;
    instance.copy_errand(record, bytes).map(drop)
}

fn define_no_storage(linker: &mut Linker<()>, _: Memory) -> wasmtime::Result<()> {
    for name in ["read_block", "write_block"] {
        linker.func_wrap("tts_host", name, |_: u32, _: u32, _: u32, _: u32, _: u32| abi::IO)?;
    }
    linker.func_wrap("tts_host", "delete_block", |_: u32, _: u32, _: u32| abi::IO).map(drop)
}
