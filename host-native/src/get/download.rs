//! A reader in the engine, whose output is written on a second thread while it decodes more.

use std::ffi::OsString;
use std::sync::mpsc::{self, SyncSender};
use std::{panic, thread};

use serde::Deserialize;

use crate::engine::{Done, Engine, Hex, Request};
use crate::{Error, GetResult, Kind, Part, Progress, Result};

/// How many batches the engine may be ahead of the output.
const READ_AHEAD: usize = 4;

/// One reply's worth of an artifact. Only a tree has items.
#[non_exhaustive]
pub struct ChangeBatch {
    pub items: Vec<Item>,
    pub data: Vec<u8>,
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Item {
    Directory { path: Hex<OsString> },
    Link { path: Hex<OsString>, target: Hex<OsString> },
    File { path: Hex<OsString>, executable: bool, length: usize },
    More { length: usize },
}

pub struct Download<'a> {
    engine: &'a mut Engine,
    retrieved: GetResult,
    first_data: Vec<u8>,
    /// `None` once the engine has released it.
    reader: Option<u64>,
    done: u64,
}

impl<'a> Download<'a> {
    pub fn of_file(engine: &'a mut Engine, id: &str, part: &Part) -> Result<Self> {
        Self::start(engine, id, part, false)
    }

    pub fn of_file_or_tree(engine: &'a mut Engine, id: &str, part: &Part) -> Result<Self> {
        Self::start(engine, id, part, true)
    }

    fn start(engine: &'a mut Engine, id: &str, part: &Part, trees: bool) -> Result<Self> {
        #[derive(Deserialize)]
        struct Reply {
            #[serde(flatten)]
            retrieved: GetResult,
            reader: Option<u64>,
        }
        let path = part.path.as_ref().map(|path| Hex(path.as_os_str()));
        let (offset, length, at) = (part.offset, part.length, part.at.as_deref());
        let request = Request::Get { id, path, offset, length, trees, at };
        let (Reply { retrieved, reader }, first_data) = engine.fetch(&request)?;
        Ok(Self { engine, retrieved, first_data, reader, done: 0 })
    }

    pub fn kind(&self) -> Kind {
        self.retrieved.kind
    }

    /// Gives every batch to `write`, in order.
    pub fn deliver(
        mut self,
        mut write: impl FnMut(ChangeBatch) -> Result<()> + Send,
    ) -> Result<GetResult> {
        let first = ChangeBatch { items: Vec::new(), data: std::mem::take(&mut self.first_data) };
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
    fn fetch_into(&mut self, queue: SyncSender<ChangeBatch>) -> Result<()> {
        #[derive(Deserialize)]
        struct Reply {
            reader: Option<u64>,
            #[serde(default)]
            items: Vec<Item>,
        }
        while let Some(reader) = self.reader {
            self.engine.interrupt.check()?;
            self.reader = None; // A failed request releases it.
            let (reply, data) = self.engine.fetch::<Reply>(&Request::Next { reader })?;
            self.reader = reply.reader;
            let batch = ChangeBatch { items: reply.items, data };
            self.report(&batch);
            if queue.send(batch).is_err() {
                break;
            }
        }
        Ok(())
    }

    fn report(&mut self, batch: &ChangeBatch) {
        self.done += batch.data.len() as u64;
        (self.engine.on_progress)(Progress { done: self.done, total: Some(self.retrieved.length) });
    }
}

impl Drop for Download<'_> {
    fn drop(&mut self) {
        if let Some(reader) = self.reader {
            let _ = self.engine.ask::<Done>(&Request::Release { reader });
        }
    }
}
