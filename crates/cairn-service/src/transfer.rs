//! Work that needs bytes from outside the store. It runs from one `resume` to the next, and each
//! reply says what the host is to fetch.

use crate::call::{self, Call, Handler};
use crate::{Handles, Reply, Result};
use cairn_bundle::File;
use cairn_core::{Error, ErrorKind, IoFuture};
use cairn_protocol::transfers::{self, Ask, Resume, Turn};
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;

/// Why the work has handed control to the host.
#[derive(Clone, Copy, PartialEq)]
enum Halt {
    Waiting,
    Pausing,
}

type Answer = Rc<Cell<Option<Vec<u8>>>>;

/// What passes between the work and the host. The work awaits one thing at a time, so it holds no
/// turn at the log while it is halted.
#[derive(Default)]
pub struct Line {
    /// Those that the host has not been told of.
    asks: RefCell<Vec<Ask>>,
    /// The host answers in the order of asking.
    unanswered: RefCell<VecDeque<Answer>>,
    output: Cell<Vec<u8>>,
    progress: Cell<(u64, u64)>,
    halt: Cell<Option<Halt>>,
    is_stopped: Cell<bool>,
}

impl Line {
    pub fn ask(self: &Rc<Self>, ask: Ask) -> IoFuture<Vec<u8>> {
        let (line, answer) = (self.clone(), Answer::default());
        self.asks.borrow_mut().push(ask);
        self.unanswered.borrow_mut().push_back(answer.clone());
        Box::pin(poll_fn(move |_| match answer.take() {
            Some(bytes) => Poll::Ready(Ok(bytes)),
            None => line.halt(Halt::Waiting).map_ok(|()| Vec::new()),
        }))
    }

    /// Gives the host some output and the progress, and a chance to stop.
    pub fn pause(self: &Rc<Self>, output: Vec<u8>, done: u64, total: u64) -> IoFuture<()> {
        self.output.set(output);
        self.progress.set((done, total));
        let (line, mut has_paused) = (self.clone(), false);
        Box::pin(poll_fn(move |_| {
            if std::mem::replace(&mut has_paused, true) && !line.is_stopped.get() {
                return Poll::Ready(Ok(()));
            }
            line.halt(Halt::Pausing)
        }))
    }

    /// A file of the host's.
    pub fn file(self: &Rc<Self>, size: u64) -> Rc<dyn File> {
        Rc::new(AskedFile { line: self.clone(), size })
    }

    fn halt(&self, why: Halt) -> Poll<cairn_core::Result<()>> {
        if self.is_stopped.get() {
            return Poll::Ready(Err(Error::new(ErrorKind::Io, "the transfer was stopped")));
        }
        self.halt.set(Some(why));
        Poll::Pending
    }
}

struct AskedFile {
    line: Rc<Line>,
    size: u64,
}

impl File for AskedFile {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, len: usize) -> IoFuture<Vec<u8>> {
        self.line.ask(Ask::Range { offset, length: len })
    }
}

struct Transfer {
    line: Rc<Line>,
    work: LocalBoxFuture<'static, Result<Reply>>,
}

#[derive(Default)]
pub struct Transfers(Handles<Transfer>);

impl Transfers {
    pub async fn start<T: 'static, F: Future<Output = Result<Reply<T>>> + 'static>(
        &self,
        work: impl FnOnce(Rc<Line>) -> F,
    ) -> Result<Reply<Turn<T>>> {
        let line = Rc::<Line>::default();
        let work = Box::pin(work(line.clone()).map(|result| result.map(Reply::cast)));
        Ok(self.resume(self.0.add(Transfer { line, work }), Vec::new(), false).await?.cast())
    }

    async fn resume(&self, handle: u32, answer: Vec<u8>, stop: bool) -> Result<Reply> {
        let Transfer { line, mut work } = self.0.take(handle)?;
        line.is_stopped.set(stop);
        if line.halt.take() == Some(Halt::Waiting)
            && !stop
            && let Some(oldest) = line.unanswered.borrow_mut().pop_front()
        {
            oldest.set(Some(answer));
        }
        let end = poll_fn(|context| match work.as_mut().poll(context) {
            Poll::Pending if line.halt.get().is_some() => Poll::Ready(None),
            polled => polled.map(Some),
        });
        if let Some(result) = end.await {
            return result;
        }
        let (done, total) = line.progress.get();
        let waits = line.halt.get() == Some(Halt::Waiting);
        let halt = transfers::Halt { transfer: handle, asks: line.asks.take(), waits, done, total };
        let output = line.output.take();
        self.0.put_back(handle, Transfer { line, work });
        Ok(Reply::new(&halt).with_data(output).cast())
    }
}

impl Handler for Resume {
    async fn handle(self, call: Call) -> call::Answer<Self> {
        let stop = self.stop == Some(true);
        Ok(call.service.transfers.resume(self.transfer, call.data, stop).await?.cast())
    }
}
