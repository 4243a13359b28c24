//! Turns the requests of several operations into one commit on top of a given state. After a lost
//! race it is done again on the winner's state, so that changes are serial across writers.

use super::checkpoint::Summary;
use super::commit::{Commit, Grant, Purpose};
use super::lists::{Block, Listed};
use super::request::{Receipt, Request};
use super::{Ledger, State};
use crate::asl::block::Pack;
use crate::asl::{ObjectKey, Record};
use crate::collections::HashSet;
use crate::error::error;
use crate::table::{Rows, TableView, Version};
use crate::{Reason, Result, yield_now};
use alloc::vec::Vec;

/// Enough for most checkpoints; one that needs more leases them as any writer does.
const CHECKPOINT_IDS: u64 = 32;

pub(crate) struct Transaction<'a> {
    committed: TableView<'a>,
    state: &'a State,
    staged: Rows,
    /// What the running change has replaced in `staged`.
    undo: Vec<(Vec<u8>, Option<Version>)>,
    releases: Vec<u64>,
    freezes: bool,
}

impl<'a> Transaction<'a> {
    pub(super) fn new(ledger: &'a Ledger, state: &'a State) -> Self {
        let (staged, undo, releases, freezes) = Default::default();
        Self { committed: ledger.table(state), state, staged, undo, releases, freezes }
    }

    pub(super) fn into_rows(self) -> Vec<(Vec<u8>, Option<Vec<u8>>)> {
        self.staged.into_iter().map(|(key, version)| (key, version.value)).collect()
    }

    /// Without what this commit has written.
    pub fn committed(&self) -> TableView<'a> {
        self.committed
    }

    pub fn table(&self) -> TableView<'_> {
        TableView { staged: Some(&self.staged), ..self.committed }
    }

    /// The log before this commit.
    pub fn summary(&self) -> &Summary {
        &self.state.summary
    }

    /// This commit's.
    pub fn position(&self) -> u64 {
        self.state.position() + 1
    }

    pub fn store_id(&self) -> [u8; 16] {
        self.state.root.store_id
    }

    pub(super) fn root_number(&self) -> u64 {
        self.state.root.number
    }

    /// `None` deletes the row.
    pub fn write(&mut self, key: Vec<u8>, value: Option<Vec<u8>>) {
        let version = Version { position: self.position(), value };
        let replaced = self.staged.insert(key.clone(), version);
        self.undo.push((key, replaced));
    }

    pub fn list(&mut self, item: &impl Listed) {
        let (key, value) = item.row();
        self.write(key, Some(value));
    }

    /// Ends the grants with these first ids.
    pub fn release(&mut self, grants: &[u64]) {
        self.releases.extend(grants);
    }

    /// Keeps the table as it was before this commit, and returns the position to ask for it by.
    pub fn freeze(&mut self) -> u64 {
        self.freezes = true;
        self.state.position()
    }

    /// If this fails, it has changed nothing.
    async fn admit(&mut self, request: &Request) -> Result<()> {
        self.summary().check_open(&request.holds)?;
        if request.relies_since.is_some_and(|since| self.summary().last_removal > since) {
            return Err(error!(Conflict, "objects have left the index").because(Reason::Missing));
        }
        if request.upkeep.is_some_and(|last| last != self.summary().last_upkeep) {
            return Err(error!(Conflict, "another collector or repair has been at work"));
        }
        let Some(change) = &request.change else { return Ok(()) };
        self.undo.clear();
        let (releases, freezes) = (self.releases.len(), self.freezes);
        let outcome = change.apply(self).await;
        if outcome.is_err() {
            self.releases.truncate(releases);
            self.freezes = freezes;
            while let Some((key, replaced)) = self.undo.pop() {
                match replaced {
                    Some(version) => self.staged.insert(key, version),
                    None => self.staged.remove(&key),
                };
            }
        }
        outcome
    }
}

pub(super) struct Draft {
    pub commit: Commit,
    pub payload: Vec<u8>,
    /// One for each request.
    pub receipts: Vec<Result<Receipt>>,
}

impl Draft {
    pub async fn new(ledger: &Ledger, state: &State, requests: &[&Request]) -> Self {
        let commit = Commit {
            position: state.position() + 1,
            previous: state.summary.seal,
            ..Commit::default()
        };
        let mut draft = Self { commit, payload: Vec::new(), receipts: Vec::new() };
        let mut transaction = Transaction::new(ledger, state);
        let mut inlined = HashSet::default();
        for request in requests {
            let admitted = transaction.admit(request).await;
            let receipt = admitted.map(|()| draft.add(request, &mut transaction, &mut inlined));
            draft.receipts.push(receipt);
            if draft.receipts.len().is_multiple_of(64) {
                yield_now().await;
            }
        }
        draft.commit.releases = core::mem::take(&mut transaction.releases);
        draft.commit.freezes = transaction.freezes;
        draft.commit.rows = transaction.into_rows();
        draft.commit.payload_len = draft.payload.len() as u32;
        draft.release_leftovers(ledger, state);
        draft.claim_checkpoint(ledger, state, requests);
        if !draft.commit.grants.is_empty() {
            draft.commit.owner.clone_from(&ledger.config.owner);
        }
        draft
    }

    fn add(
        &mut self,
        request: &Request,
        transaction: &mut Transaction,
        inlined: &mut HashSet<ObjectKey>,
    ) -> Receipt {
        self.commit.records.extend(&request.records);
        self.commit.is_upkeep |= request.upkeep.is_some();
        self.commit.time = self.commit.time.max(request.time);
        request.inline.iter().for_each(|pack| self.inline(pack, inlined));
        let time = if request.time > 0 { request.time } else { transaction.summary().time };
        request.blocks.iter().for_each(|&block| transaction.list(&Block { time, ..block }));
        transaction.release(&request.releases);
        let grant = request.ids_wanted.map(|(count, purpose)| {
            let grant = self.next_grant(transaction.state, count, purpose);
            Grant { lease: request.holds.first().copied().unwrap_or(grant.first), ..grant }
        });
        self.commit.grants.extend(grant);
        Receipt { grant, claim: None }
    }

    fn release_leftovers(&mut self, ledger: &Ledger, state: &State) {
        let mut unreleased = ledger.unreleased.borrow_mut();
        unreleased.retain(|first| state.summary.grants.contains_key(first));
        for first in unreleased.iter() {
            if !self.commit.is_empty() && !self.commit.releases.contains(first) {
                self.commit.releases.push(*first);
            }
        }
    }

    /// The claim rides on the commit that makes a checkpoint due, so only one writer gets it.
    /// Should that writer die, the claim runs out when as much again has been logged.
    fn claim_checkpoint(&mut self, ledger: &Ledger, state: &State, requests: &[&Request]) {
        let unclaimed = state.weight + self.commit.weight() - state.weight_at_claim;
        if unclaimed < ledger.config.checkpoint_weight
            || self.commit.is_empty()
            || ledger.checkpoint_turns.is_taken()
        {
            return;
        }
        let ids = CHECKPOINT_IDS.min(ledger.config.lease_ids) as u32;
        let claim = self.next_grant(state, ids, Purpose::Checkpoint);
        let willing = self.receipts.iter_mut().zip(requests).find_map(|(receipt, request)| {
            receipt.as_mut().ok().filter(|_| request.may_checkpoint)
        });
        if let Some(receipt) = willing {
            receipt.claim = Some(claim);
            self.commit.grants.push(claim);
        }
    }

    fn inline(&mut self, pack: &Pack, inlined: &mut HashSet<ObjectKey>) {
        for object in pack.records().chunk_by(|_, next| next.key.is_hint()) {
            if inlined.insert(object[0].key) {
                let mut location = object[0].location.expect("a pack holds no tombstones");
                let stored = location.within(pack.objects(), 0).expect("a pack holds its objects");
                location.offset = self.payload.len() as u32;
                self.payload.extend_from_slice(stored);
                let moved =
                    object.iter().map(|&record| Record { location: Some(location), ..record });
                self.commit.records.extend(moved);
            }
        }
        self.commit.bases.extend(pack.bases().iter().map(|base| base.digest));
    }

    fn next_grant(&self, state: &State, count: u32, purpose: Purpose) -> Grant {
        let first = self.commit.grants.last().map_or(state.summary.next_id, Grant::end);
        Grant { first, count, purpose, lease: first }
    }
}
