//! Group commit: whoever's turn it is commits for all who are waiting.

use super::commit::{Attempt, Commit};
use super::draft::Draft;
use super::fairness::Losses;
use super::frame::{Frame, MAX_BODY};
use super::request::{Keeping, Receipt, Request};
use super::state::Sealed;
use super::{Ledger, Transaction, checkpointer};
use crate::error::error;
use crate::{Error, ErrorKind, Folder, Key, Result, Written, yield_now};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cell::Cell;

const BATCH_BYTES: usize = 4 << 20;
const BATCH_REQUESTS: usize = 512;

/// How often one commit is written before its fate is given up as unknown.
const WRITE_TRIES: usize = 3;

pub(super) struct Waiting {
    request: Request,
    answer: Answer,
}

/// Where a waiting caller finds its result.
struct Answer(Option<Rc<Cell<Option<Result<Receipt>>>>>);

impl Answer {
    fn give(&mut self, result: Result<Receipt>) {
        if let Some(slot) = self.0.take() {
            slot.set(Some(result));
        }
    }
}

impl Drop for Answer {
    fn drop(&mut self) {
        if self.0.is_some() {
            self.give(Err(uncertain("the call that was writing it was cancelled")));
        }
    }
}

pub(super) enum Fate {
    Durable,
    /// It is in the log, but the write that put it there did not report success.
    Visible,
    Lost,
}

impl Ledger {
    /// Commits, and then writes a checkpoint if that has fallen to this caller.
    /// Unless the error is [`ErrorKind::Uncertain`], a failure means that nothing was committed.
    pub async fn commit(&self, mut request: Request) -> Result<()> {
        // Commits may not outrun a checkpoint by much, or the replayed state would grow unbounded.
        if self.state().weight > 3 * self.config.checkpoint_weight {
            drop(self.checkpoint_turns.take().await);
        }
        request.may_checkpoint = true;
        let receipt = self.append(request).await?;
        if let Some(claim) = receipt.claim {
            // The commit stands whatever happens here, and a later writer will try again.
            _ = Box::pin(checkpointer::write_claimed(self, claim)).await;
        }
        Ok(())
    }

    /// Commits `request` with a change to the table. The change may run several times, and the
    /// result is that of the last.
    pub(crate) async fn transact<T: 'static>(
        &self,
        mut request: Request,
        change: impl AsyncFn(&mut Transaction) -> Result<T> + 'static,
    ) -> Result<T> {
        let result = Rc::new(Cell::new(None));
        request.change = Some(Box::new(Keeping { change, result: result.clone() }));
        self.commit(request).await?;
        Ok(result.take().expect("a committed change has run"))
    }

    pub(super) async fn append(&self, request: Request) -> Result<Receipt> {
        let slot = Rc::new(Cell::new(None));
        self.queue.borrow_mut().push_back(Waiting { request, answer: Answer(Some(slot.clone())) });
        let _turn = self.log_turns.take().await;
        loop {
            if let Some(result) = slot.take() {
                return result;
            }
            // Calls that were made together get in line, and share the commit.
            yield_now().await;
            let mut batch = self.take_batch();
            let requests: Vec<_> = batch.iter().map(|waiting| &waiting.request).collect();
            match Box::pin(self.commit_batch(&requests)).await {
                Ok(receipts) => (batch.iter_mut().zip(receipts))
                    .for_each(|(waiting, receipt)| waiting.answer.give(receipt)),
                Err(error) => {
                    batch.iter_mut().for_each(|waiting| waiting.answer.give(Err(error.clone())))
                }
            }
        }
    }

    fn take_batch(&self) -> Vec<Waiting> {
        let mut queue = self.queue.borrow_mut();
        let mut bytes = 0;
        let has_room = |waiting: &&Waiting| {
            let had_room = bytes < BATCH_BYTES && !waiting.request.goes_alone();
            bytes += waiting.request.bytes();
            had_room
        };
        let count = queue.iter().take(BATCH_REQUESTS).take_while(has_room).count().max(1);
        queue.drain(..count).collect()
    }

    async fn commit_batch(&self, requests: &[&Request]) -> Result<Vec<Result<Receipt>>> {
        if !requests.iter().any(|request| request.is_fresh) {
            self.catch_up().await?;
        }
        self.secure_first_root().await?;
        let mut losses = Losses::default();
        loop {
            if self.state().right_of_way.is_some() {
                Box::pin(self.give_way()).await?;
            }
            let state = self.state();
            let Draft { commit, payload, receipts } = Draft::new(self, &state, requests).await;
            let next_root = state.root.next_key();
            drop(state);

            let met_damage = |receipt: &Result<_>| receipt.as_ref().is_err_and(Error::is_damage);
            if receipts.iter().any(met_damage) && self.io.exists(next_root).await? {
                self.catch_up().await?;
                continue;
            }
            if commit.is_empty() {
                return Ok(receipts);
            }
            let weight = commit.weight();
            match self.write_commit(commit, &payload).await? {
                Fate::Lost => {
                    Box::pin(self.note_loss(&mut losses, weight)).await?;
                    continue;
                }
                Fate::Durable => {}
                Fate::Visible => self.make_durable().await.map_err(uncertain)?,
            }
            return Ok(receipts);
        }
    }

    /// Commits become durable in order, so an empty one that succeeds vouches for those before it.
    async fn make_durable(&self) -> Result<()> {
        let mut tries = 0;
        while tries < WRITE_TRIES {
            match self.write_commit(self.empty_commit(), &[]).await? {
                Fate::Durable => return Ok(()),
                Fate::Visible => tries += 1,
                Fate::Lost => {}
            }
        }
        Err(error!(Io, "writes to the log keep failing"))
    }

    pub(super) fn empty_commit(&self) -> Commit {
        let summary = &self.state().summary;
        Commit { position: summary.position + 1, previous: summary.seal, ..Commit::default() }
    }

    /// Tries for the commit's position, and leaves the state at or past it.
    pub(super) async fn write_commit(&self, mut commit: Commit, payload: &[u8]) -> Result<Fate> {
        self.check_not_replaced()?;
        self.sequence.set(self.sequence.get() + 1);
        commit.attempt = Attempt { writer: self.writer, sequence: self.sequence.get() };
        let (key, attempt) = (Folder::Commits.key(commit.position), commit.attempt);
        let frame = Frame::new(Folder::Commits, |out| commit.encode(out)).signed(self.io.secret());
        if frame.body().len() > MAX_BODY {
            return Err(error!(
                InvalidInput,
                "too many changes for one commit: make fewer at once"
            ));
        }
        let mut may_still_land = false;
        let mut failure = error!(Io, "{key} can be neither created nor read");
        for _ in 0..WRITE_TRIES {
            let written = self.io.write(key, frame.to_block(payload)).await;
            let was_created = written == Ok(Written::Created);
            match if was_created { self.root_is_current().await } else { Ok(false) } {
                Ok(true) => {
                    self.apply(Sealed::new(commit, &frame));
                    return Ok(Fate::Durable);
                }
                Ok(false) => {}
                // The commit follows nothing there, and would pass for damage.
                Err(error) if self.is_replaced.get() && self.io.delete(key).await.is_ok() => {
                    return Err(error);
                }
                Err(error) => return Err(uncertain(error)),
            }
            if let Some(fate) =
                self.read_fate(key, attempt, was_created).await.map_err(uncertain)?
            {
                return Ok(fate);
            }
            match written {
                Ok(Written::Created) => return Err(uncertain(key.missing())),
                Ok(Written::Exists) => {}
                Err(error) if error.kind() == ErrorKind::Io => {
                    (may_still_land, failure) = (true, error)
                }
                Err(error) => {
                    failure = error;
                    break;
                }
            }
        }
        Err(if may_still_land { uncertain(failure) } else { failure })
    }

    /// Asks the log what became of an attempt. `None` if its position is still free.
    async fn read_fate(
        &self,
        key: Key,
        attempt: Attempt,
        was_created: bool,
    ) -> Result<Option<Fate>> {
        self.catch_up().await?;
        let state = self.state();
        if state.position() < key.number {
            return Ok(None);
        }
        let is_included = state.summary.includes(attempt, key.number);
        drop(state);
        match is_included {
            None => Err(error!(Io, "this writer was paused while hundreds of others committed")),
            Some(true) => Ok(Some(if was_created { Fate::Durable } else { Fate::Visible })),
            Some(false) => {
                if was_created {
                    // No reader follows it, so failing to delete it only wastes its space.
                    _ = self.io.delete(key).await;
                }
                Ok(Some(Fate::Lost))
            }
        }
    }
}

fn uncertain(cause: impl core::fmt::Display) -> Error {
    error!(Uncertain, "the change may or may not have been committed: {cause}")
}
