//! Turns the requests of several operations into one commit on top of a given state. After a lost
//! race it is done again on the winner's state, so that changes are serial across writers.

use super::blocks::Block;
use super::commit::{Commit, Grant};
use super::{Ledger, State};
use crate::asl::block::Pack;
use crate::asl::{ObjectKey, Record};
use crate::cache::HashSet;
use crate::table::{Rows, TableView, Version};
use crate::{Result, yield_now};
use alloc::boxed::Box;
use alloc::vec::Vec;
use futures_util::future::LocalBoxFuture;

/// Enough for most checkpoints; one that needs more leases them as any writer does.
const CHECKPOINT_IDS: u64 = 32;

/// What one operation wants committed.
#[derive(Default)]
pub struct Request {
    pub records: Vec<Record>,
    /// Data blocks that are written, and that this commit lists.
    pub(crate) blocks: Vec<Block>,
    pub(crate) inline: Vec<Pack>,
    pub(crate) ids_wanted: u32,
    pub(crate) releases: Vec<u64>,
    /// If it fails, the rest of the request is still committed.
    pub(crate) change: Option<Box<dyn Change>>,
    /// Whether the caller would write a checkpoint afterwards.
    pub(super) may_checkpoint: bool,
}

impl Request {
    pub fn of_records(records: Vec<Record>) -> Self {
        Self { records, ..Self::default() }
    }

    pub(crate) fn of_blocks(blocks: Vec<Block>) -> Self {
        Self { blocks, ..Self::default() }
    }

    pub(crate) fn of_change(change: impl Change + 'static) -> Self {
        Self { change: Some(Box::new(change)), ..Self::default() }
    }

    /// Roughly what it adds to a commit.
    pub(super) fn bytes(&self) -> usize {
        let inline: usize = self.inline.iter().map(|pack| pack.objects().len()).sum();
        inline + self.records.len() * Record::LEN
    }
}

/// What a request got.
pub(crate) struct Receipt {
    /// The result of its change.
    pub outcome: Result<u64>,
    pub(super) grant: Option<Grant>,
    /// Ids for a checkpoint that it is now this caller's job to write.
    pub(super) claim: Option<Grant>,
}

/// A change to the table. It may be applied several times, and only the last counts.
pub(crate) trait Change {
    /// Returns a count, whose meaning is the change's own.
    fn apply<'a>(&'a self, transaction: &'a mut Transaction<'_>)
    -> LocalBoxFuture<'a, Result<u64>>;
}

pub(crate) struct Transaction<'a> {
    committed: TableView<'a>,
    state: &'a State,
    staged: Rows,
    /// What the running change has replaced in `staged`.
    undo: Vec<(Vec<u8>, Option<Version>)>,
}

impl Transaction<'_> {
    pub fn table(&self) -> TableView<'_> {
        TableView { staged: Some(&self.staged), ..self.committed }
    }

    /// The position of the last commit that took an object out of the index.
    pub fn last_removal(&self) -> u64 {
        self.state.summary.last_removal
    }

    /// `None` deletes the row.
    pub fn write(&mut self, key: Vec<u8>, value: Option<Vec<u8>>) {
        let version = Version { position: self.state.position() + 1, value };
        let replaced = self.staged.insert(key.clone(), version);
        self.undo.push((key, replaced));
    }

    async fn run(&mut self, change: &dyn Change) -> Result<u64> {
        self.undo.clear();
        let outcome = change.apply(self).await;
        while outcome.is_err()
            && let Some((key, replaced)) = self.undo.pop()
        {
            match replaced {
                Some(version) => self.staged.insert(key, version),
                None => self.staged.remove(&key),
            };
        }
        outcome
    }
}

pub(super) struct Draft {
    pub commit: Commit,
    pub payload: Vec<u8>,
    /// One for each request.
    pub receipts: Vec<Receipt>,
}

impl Draft {
    pub async fn new(ledger: &Ledger, state: &State, requests: &[&Request]) -> Self {
        let commit = Commit {
            position: state.position() + 1,
            previous: state.summary.seal,
            ..Commit::default()
        };
        let mut draft = Self { commit, payload: Vec::new(), receipts: Vec::new() };
        let mut transaction = Transaction {
            committed: ledger.table(state),
            state,
            staged: Rows::new(),
            undo: Vec::new(),
        };
        let mut inlined = HashSet::default();
        for request in requests {
            draft.commit.records.extend(&request.records);
            draft.commit.releases.extend(&request.releases);
            request.inline.iter().for_each(|pack| draft.inline(pack, &mut inlined));
            for (key, value) in request.blocks.iter().map(Block::row) {
                transaction.write(key, Some(value));
            }
            let outcome = match &request.change {
                Some(change) => transaction.run(&**change).await,
                None => Ok(0),
            };
            let grant =
                (request.ids_wanted > 0).then(|| draft.grant(state, request.ids_wanted, false));
            draft.receipts.push(Receipt { outcome, grant, claim: None });
            if draft.receipts.len().is_multiple_of(64) {
                yield_now().await;
            }
        }
        draft.commit.rows =
            transaction.staged.into_iter().map(|(key, version)| (key, version.value)).collect();
        draft.commit.payload_len = draft.payload.len() as u32;

        // The claim rides on the commit that makes a checkpoint due, so only one writer gets it.
        // Should that writer die, the claim runs out when as much again has been logged.
        let unclaimed = state.weight + draft.commit.weight() - state.weight_at_claim;
        if unclaimed >= ledger.config.checkpoint_weight
            && !draft.commit.is_empty()
            && !ledger.checkpoint_turns.is_taken()
            && let Some(willing) = requests.iter().position(|request| request.may_checkpoint)
        {
            let ids = CHECKPOINT_IDS.min(ledger.config.lease_ids) as u32;
            draft.receipts[willing].claim = Some(draft.grant(state, ids, true));
        }
        draft
    }

    fn inline(&mut self, pack: &Pack, inlined: &mut HashSet<ObjectKey>) {
        for record in pack.records().iter().filter(|record| inlined.insert(record.key)) {
            let mut location = record.location.expect("a pack holds no tombstones");
            let stored = location.within(pack.objects(), 0).expect("a pack holds its objects");
            location.offset = self.payload.len() as u32;
            self.payload.extend_from_slice(stored);
            self.commit.records.push(Record { key: record.key, location: Some(location) });
        }
    }

    fn grant(&mut self, state: &State, count: u32, is_for_checkpoint: bool) -> Grant {
        let first = self.commit.grants.last().map_or(state.summary.next_id, Grant::end);
        let grant = Grant { first, count, is_for_checkpoint };
        self.commit.grants.push(grant);
        grant
    }
}
