//! One handle on a store's log, and reads of the state that it has reached.

use super::append::Waiting;
use super::checkpoint::Checkpoint;
use super::commit::{Commit, MAX_NUMBER};
use super::features::Features;
use super::root::Root;
use super::state::Sealed;
use super::{State, Transaction};
use crate::refs::blake3;
use crate::table::{TableReader, TableView};
use crate::task::Turns;
use crate::{BlockIo, Config, Result, Written};
use alloc::collections::VecDeque;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};

pub struct Ledger {
    pub(crate) io: Rc<dyn BlockIo>,
    pub(crate) config: Config,
    /// Every commit is drafted against the table.
    table_reader: TableReader,
    /// Whether the state was given, and no log stands behind it.
    pub(super) is_fixed: bool,
    /// Whether the store has been seen to lack what the state was read from.
    pub(super) is_replaced: Cell<bool>,

    /// Readers share it, and a commit copies it only while one of them is still at work.
    pub(super) state: RefCell<Option<Rc<State>>>,
    /// Held while the state is being moved forward.
    pub(super) log_turns: Turns,
    pub(super) checkpoint_turns: Turns,
    /// Looks at the log are counted, so that one can serve all who asked before it began.
    pub(super) looks_begun: Cell<u64>,
    pub(super) last_look_done: Cell<u64>,

    /// Whether this handle has itself created a root, and so knows one to be durable.
    has_created_root: Cell<bool>,
    /// The features that this handle has seen two roots carry.
    pub(super) gained: Cell<Features>,
    pub(super) writer: u64,
    pub(super) sequence: Cell<u64>,
    pub(super) queue: RefCell<VecDeque<Waiting>>,
    /// Grants that are done with. If their release fails, as on a full disk, a later commit ends them.
    pub(super) unreleased: RefCell<Vec<u64>>,
}

impl Ledger {
    /// Reads nothing yet. No other handle may ever have the same `writer`.
    pub fn new(io: Rc<dyn BlockIo>, config: Config, writer: u64) -> Self {
        Self {
            table_reader: TableReader::new(io.clone(), config.table_bytes()),
            is_fixed: false,
            is_replaced: Cell::default(),
            io,
            config,
            state: RefCell::default(),
            log_turns: Turns::default(),
            checkpoint_turns: Turns::default(),
            looks_begun: Cell::default(),
            last_look_done: Cell::default(),
            has_created_root: Cell::default(),
            gained: Cell::default(),
            writer,
            sequence: Cell::default(),
            queue: RefCell::default(),
            unreleased: RefCell::default(),
        }
    }

    /// A log that is never read or written. Its table is what [`Self::preset`] makes it.
    pub(crate) fn fixed(io: Rc<dyn BlockIo>, config: Config) -> Self {
        let state = State::new(Root::default(), Checkpoint::default());
        Self { is_fixed: true, state: Some(Rc::new(state)).into(), ..Self::new(io, config, 0) }
    }

    /// Changes the table of a fixed log.
    pub(crate) async fn preset(
        &self,
        change: impl AsyncFnOnce(&mut Transaction) -> Result<()>,
    ) -> Result<()> {
        let state = self.state();
        let mut transaction = Transaction::new(self, &state);
        change(&mut transaction).await?;
        let commit = Commit {
            position: transaction.position(),
            rows: transaction.into_rows(),
            ..Commit::default()
        };
        drop(state);
        self.apply(Sealed::unwritten(commit));
        Ok(())
    }

    /// Another handle on the same store, which shares nothing with this one.
    pub(crate) fn sibling(&self) -> Self {
        self.sequence.set(self.sequence.get() + 1);
        let unique =
            blake3([self.writer, self.sequence.get()].map(u64::to_le_bytes).as_flattened());
        Self::new(self.io.clone(), self.config.clone(), u64::from_le_bytes(unique.as_chunks().0[0]))
    }

    /// Makes an empty store. Of several who try at once, one succeeds and the rest join it.
    pub async fn create(&self, store_id: [u8; 16]) -> Result<()> {
        let checkpoint = Checkpoint::default();
        let frame = checkpoint.to_frame().signed(self.io.secret());
        let next_id = checkpoint.summary.next_id;
        // There is no log to lease an id from yet, so each creator takes one that no lease reaches.
        let checkpoint_id = MAX_NUMBER | self.writer >> 2;
        let root = Root {
            store_id,
            next_id,
            checkpoint_id,
            checkpoint_seal: frame.seal(),
            ..Root::default()
        };
        self.io.write(root.checkpoint_key(), frame.to_block(&[])).await?;
        self.create_root(root).await?;
        if !self.has_created_root.get() && Root::read(&*self.io, 0).await? != root {
            self.io.delete(root.checkpoint_key()).await?;
        }
        Ok(())
    }

    /// Another writer's root can be seen a moment before it is durable, and the first commit must
    /// not outlive it. Roots become durable in order, so a copy under the next number settles that.
    /// The caller holds a turn at the log.
    pub(super) async fn secure_first_root(&self) -> Result<()> {
        while !self.has_created_root.get()
            && self.state().position() == 0
            && !self.state().is_salvaged
        {
            let root = self.state().root;
            self.create_root(Root { number: root.number + 1, ..root }).await?;
            self.catch_up().await?;
        }
        Ok(())
    }

    async fn create_root(&self, root: Root) -> Result<()> {
        let written = self.io.write(root.key(), root.to_block(self.io.secret())).await?;
        self.has_created_root.set(written == Written::Created);
        Ok(())
    }

    /// `None` if no look at the log has succeeded.
    pub(crate) fn store_id(&self) -> Option<[u8; 16]> {
        self.state.borrow().as_ref().map(|state| state.root.store_id)
    }

    /// The state at the last look. There must have been one.
    pub(crate) fn state(&self) -> Rc<State> {
        self.state.borrow().clone().expect("every operation starts with a look at the log")
    }

    /// Runs a read. A checkpoint or a collector may delete what the read is using, so damage is
    /// believed only if neither has been at work since.
    pub(crate) async fn read<T>(&self, read: impl AsyncFn(&State) -> Result<T>) -> Result<T> {
        let era = |state: &State| (state.root.number, state.summary.last_upkeep);
        loop {
            let state = self.state();
            let before = era(&state);
            let result = read(&state).await;
            drop(state);
            if !result.as_ref().is_err_and(|error| error.is_damage()) {
                return result;
            }
            alloc::boxed::Box::pin(self.refresh()).await?;
            if era(&self.state()) == before {
                return result;
            }
        }
    }

    /// Runs a read of the table, as of the last look at the log.
    pub(crate) async fn look<T>(&self, read: impl AsyncFn(TableView) -> Result<T>) -> Result<T> {
        self.read(async |state| read(self.table(state)).await).await
    }

    pub(crate) fn table<'a>(&'a self, state: &'a State) -> TableView<'a> {
        TableView {
            reader: &self.table_reader,
            position: state.position(),
            table: &state.checkpoint.table,
            frozen: &state.frozen,
            recent: Some(&state.rows),
            staged: None,
        }
    }
}
