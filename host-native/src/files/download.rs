//! A reader in the engine, whose output is written on a second thread while it decodes more.

use std::sync::mpsc::{self, SyncSender};
use std::{panic, thread};

use cairn_protocol::reading::{Get, Next, Opened, Release, TreeItem};

use crate::engine::Engine;
use crate::{Error, Kind, Progress, Result};

/// How many batches the engine may be ahead of the output.
const READ_AHEAD: usize = 4;

/// One reply's worth of an artifact. Only a tree has items.
pub struct Batch {
    pub items: Vec<TreeItem>,
    pub data: Vec<u8>,
}

pub struct Download<'a> {
    engine: &'a mut Engine,
    retrieved: Opened,
    first_data: Vec<u8>,
    /// `None` once the engine has released it.
    reader: Option<u32>,
    done: u64,
}

impl<'a> Download<'a> {
    pub fn start(engine: &'a mut Engine, get: &Get) -> Result<Self> {
        let (retrieved, first_data) = engine.exchange(get, &[])?;
        Ok(Self { engine, reader: retrieved.reader, retrieved, first_data, done: 0 })
    }

    pub fn kind(&self) -> Kind {
        self.retrieved.kind
    }

    /// Gives every batch to `write`, in order.
    pub fn deliver(mut self, mut write: impl FnMut(Batch) -> Result<()> + Send) -> Result<Opened> {
        let first = Batch { items: Vec::new(), data: std::mem::take(&mut self.first_data) };
        self.report(&first);
        write(first)?;
        if self.reader.is_some() {
            thread::scope(|scope| {
                let (queue, batches) = mpsc::sync_channel(READ_AHEAD);
                let writer = thread::Builder::new()
                    .spawn_scoped(scope, || batches.into_iter().try_for_each(write))
                    .map_err(|cause| Error::io("start a thread", cause))?;
                let fetched = self.fetch_into(queue);
                let written = writer.join().unwrap_or_else(|panic| panic::resume_unwind(panic));
                fetched.and(written)
            })?;
        }
        Ok(self.retrieved.clone())
    }

    /// Stops early if the writer has failed, and leaves it to say why.
    fn fetch_into(&mut self, queue: SyncSender<Batch>) -> Result<()> {
        while let Some(reader) = self.reader {
            self.engine.interrupt.check()?;
            self.reader = None; // A failed request releases it.
            let (reply, data) = self.engine.exchange(&Next { reader }, &[])?;
            self.reader = reply.reader;
            let batch = Batch { items: reply.items.unwrap_or_default(), data };
            self.report(&batch);
            if queue.send(batch).is_err() {
                break;
            }
        }
        Ok(())
    }

    fn report(&mut self, batch: &Batch) {
        self.done += batch.data.len() as u64;
        (self.engine.on_progress)(Progress { done: self.done, total: Some(self.retrieved.length) });
    }
}

impl Drop for Download<'_> {
    fn drop(&mut self) {
        if let Some(reader) = self.reader {
            let _ = self.engine.ask(&Release { reader });
        }
    }
}
