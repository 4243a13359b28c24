//! Work that needs the annex, or takes long. Between two of its requests it stands still, while the
//! host carries a question to the annex, or decides whether to go on.

use crate::{Handles, Reply, Result};
use cairn_core::{Error, ErrorKind};
use cairn_pel::Host;
use cairn_protocol::programs::Paused;
use futures_util::future::LocalBoxFuture;
use std::cell::Cell;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;

#[derive(Default)]
pub struct Jobs(Handles<Job>);

struct Job {
    work: LocalBoxFuture<'static, Result<Reply>>,
    mailbox: Rc<Mailbox>,
}

#[derive(Default)]
pub struct Mailbox {
    /// An empty one only asks whether to go on.
    question: Cell<Option<Vec<u8>>>,
    answer: Cell<Option<cairn_core::Result<Vec<u8>>>>,
    done: Cell<u64>,
}

impl Host for Mailbox {
    fn ask(&self, question: Vec<u8>) -> LocalBoxFuture<'_, cairn_core::Result<Vec<u8>>> {
        self.question.set(Some(question));
        // It needs no waker: the request that brings the answer polls the job.
        Box::pin(poll_fn(|_| self.answer.take().map_or(Poll::Pending, Poll::Ready)))
    }

    fn report(&self, done: u64) -> LocalBoxFuture<'_, cairn_core::Result<()>> {
        self.done.set(done);
        Box::pin(async { self.ask(Vec::new()).await.map(drop) })
    }
}

impl Jobs {
    pub async fn start(
        &self,
        work: LocalBoxFuture<'static, Result<Reply>>,
        mailbox: Rc<Mailbox>,
    ) -> Result<Reply> {
        self.drive(Job { work, mailbox }).await
    }

    /// Without an answer, the job undoes what it can and fails.
    pub async fn proceed(&self, handle: u32, answer: Option<Vec<u8>>) -> Result<Reply> {
        let job = self.0.take(handle)?;
        let stopped = || Error::new(ErrorKind::Io, "the host has stopped the job");
        job.mailbox.answer.set(Some(answer.ok_or_else(stopped)));
        self.drive(job).await
    }

    async fn drive(&self, mut job: Job) -> Result<Reply> {
        let mut question = None;
        let ended = poll_fn(|context| {
            let polled = job.work.as_mut().poll(context);
            question = job.mailbox.question.take();
            if question.is_some() { Poll::Ready(None) } else { polled.map(Some) }
        });
        ended.await.unwrap_or_else(|| {
            let done = job.mailbox.done.get();
            let fields = Paused { job: self.0.add(job), done };
            Ok(Reply::new(&fields).with_data(question.unwrap_or_default()).cast())
        })
    }
}
