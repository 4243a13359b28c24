//! A checkpoint's body: the state of the store at one position of the log.

use super::commit::{Attempt, Commit, Grant, MAX_NUMBER, Purpose};
use super::frame::Frame;
use super::root::Root;
use crate::collections::{LiteMap, map_of};
use crate::error::error;
use crate::index::Index;
use crate::table::Table;
use crate::wire::{Input, Output};
use crate::{BlockIo, Digest, Folder, Key, Result};
use alloc::string::String;
use alloc::vec::Vec;

const REMEMBERED_WRITERS: usize = 512;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Checkpoint {
    pub summary: Summary,
    pub index: Index,
    pub table: Table,
    pub garbage: Garbage,
}

/// What the log itself needs to remember of its past.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    pub position: u64,
    pub seal: Digest,
    pub next_id: u64,
    /// The last commit that took an object out of the index.
    pub last_removal: u64,
    /// The last commit by a collector or a repair.
    pub last_upkeep: u64,
    /// The clock of the last put.
    pub time: u64,
    /// The grants that have not ended, by first id.
    pub grants: LiteMap<u64, OpenGrant>,
    /// Each recent writer's last commit.
    pub writers: LiteMap<u64, LastCommit>,
    /// Writers whose last commit is no later than this may have been forgotten.
    pub horizon: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpenGrant {
    pub grant: Grant,
    /// The commit that made it.
    pub position: u64,
    pub owner: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LastCommit {
    pub position: u64,
    pub sequence: u64,
}

/// What a checkpoint makes needless. It is listed so that the next one can finish the deleting.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Garbage {
    /// The commits after this position, up to the checkpoint's own.
    pub commits_after: u64,
    pub blocks: Vec<Key>,
}

impl Default for Summary {
    fn default() -> Self {
        Self {
            position: 0,
            seal: [0; 32],
            // In a commit, block 0 stands for its own payload.
            next_id: 1,
            last_removal: 0,
            last_upkeep: 0,
            time: 0,
            grants: LiteMap::new(),
            writers: LiteMap::new(),
            horizon: 0,
        }
    }
}

impl Summary {
    pub(super) fn apply(&mut self, commit: &Commit, seal: Digest) {
        (self.position, self.seal) = (commit.position, seal);
        for &grant in &commit.grants {
            let open = OpenGrant { grant, position: commit.position, owner: commit.owner.clone() };
            self.grants.insert(grant.first, open);
            self.next_id = self.next_id.max(grant.end());
        }
        for first in &commit.releases {
            self.grants.remove(first);
        }
        if commit.is_upkeep {
            self.last_upkeep = commit.position;
        }
        if commit.time > 0 {
            self.time = commit.time;
        }
        if commit.records.iter().any(|record| record.location.is_none()) {
            self.last_removal = commit.position;
        }
        let last = LastCommit { position: commit.position, sequence: commit.attempt.sequence };
        self.writers.insert(commit.attempt.writer, last);
        if self.writers.len() > REMEMBERED_WRITERS {
            let oldest = self.writers.values().map(|last| last.position).min();
            self.horizon = self.horizon.max(oldest.unwrap_or(0));
            self.writers.retain(|_, last| last.position > self.horizon);
        }
    }

    /// Whether the commit at `position` is a writer's latest `attempt`, if that can still be told.
    pub(super) fn includes(&self, attempt: Attempt, position: u64) -> Option<bool> {
        match self.writers.get(&attempt.writer) {
            Some(last) if last.sequence == attempt.sequence => Some(true),
            _ => (position > self.horizon).then_some(false),
        }
    }

    pub(crate) fn is_leased(&self, id: u64) -> bool {
        let last = self.grants.find_index(&id).unwrap_or_else(|next| next.wrapping_sub(1));
        self.grants.get_indexed(last).is_some_and(|(_, open)| id < open.grant.end())
    }

    /// The position at which the oldest upload that is under way opened its lease.
    pub(crate) fn oldest_upload(&self) -> Option<u64> {
        let uploads = self.grants.values().filter(|open| open.grant.purpose == Purpose::Upload);
        uploads.map(|open| open.position).min()
    }

    /// Fails if a collector has ended one of these grants.
    pub(super) fn check_open(&self, grants: &[u64]) -> Result<()> {
        match grants.iter().all(|first| self.grants.contains_key(first)) {
            true => Ok(()),
            false => Err(error!(Conflict, "a collector took this write for abandoned: try again")),
        }
    }

    /// Makes writers, collectors and repairs doubt whatever they have seen so far.
    pub(super) fn note_loss(&mut self) {
        (self.last_removal, self.last_upkeep) = (self.position, self.position);
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.put_varint(self.position);
        out.put(&self.seal);
        out.put_varint(self.next_id);
        out.put_varint(self.last_removal);
        out.put_varint(self.last_upkeep);
        out.put_varint(self.time);
        out.put_list(self.grants.values(), |out, open| {
            open.grant.encode(out);
            out.put_varint(open.position);
            out.put_bytes(open.owner.as_bytes());
        });
        out.put_list(self.writers.iter(), |out, (&writer, last)| {
            out.put_u64(writer);
            out.put_varint(last.position);
            out.put_varint(last.sequence);
        });
        out.put_varint(self.horizon);
    }

    fn decode(input: &mut Input) -> Option<Self> {
        let open = |input: &mut Input| {
            let grant = Grant::decode(input)?;
            Some((
                grant.first,
                OpenGrant { grant, position: input.varint()?, owner: input.text()? },
            ))
        };
        let writer = |input: &mut Input| {
            Some((
                input.u64()?,
                LastCommit { position: input.varint()?, sequence: input.varint()? },
            ))
        };
        let summary = Self {
            position: input.varint()?,
            seal: input.array()?,
            next_id: input.varint()?,
            last_removal: input.varint()?,
            last_upkeep: input.varint()?,
            time: input.varint()?,
            grants: map_of(input.list(open)?),
            writers: map_of(input.list(writer)?),
            horizon: input.varint()?,
        };
        let is_sane = summary.position < MAX_NUMBER
            && (1..MAX_NUMBER).contains(&summary.next_id)
            && summary.last_removal.max(summary.last_upkeep).max(summary.horizon)
                <= summary.position;
        is_sane.then_some(summary)
    }
}

impl Checkpoint {
    pub fn to_frame(&self) -> Frame {
        Frame::new(Folder::Checkpoints, |out| {
            self.summary.encode(out);
            self.index.encode(out);
            self.table.encode(out);
            out.put_varint(self.garbage.commits_after);
            out.put_list(&self.garbage.blocks, |out, key| {
                out.push(key.folder as u8);
                out.put_varint(key.number);
            });
        })
    }

    pub fn decode(body: &[u8]) -> Option<Self> {
        let input = &mut Input::new(body);
        let replaceable = |input: &mut Input| {
            let (folder, number) = (input.u8()?, input.varint()?);
            let folders = [Folder::Checkpoints, Folder::Index, Folder::Catalog];
            Some(folders.into_iter().find(|&known| known as u8 == folder)?.key(number))
        };
        let checkpoint = Self {
            summary: Summary::decode(input)?,
            index: Index::decode(input)?,
            table: Table::decode(input)?,
            garbage: Garbage { commits_after: input.varint()?, blocks: input.list(replaceable)? },
        };
        input.finish(checkpoint)
    }

    /// Whether it was written with a twin, as its garbage then ends in that of the one before.
    pub(super) fn has_twin(&self) -> bool {
        self.garbage.blocks.last().is_some_and(|&key| key == key.twin())
    }

    /// The checkpoint that `root` names.
    pub(super) async fn read(io: &dyn BlockIo, root: &Root) -> Result<Self> {
        let key = root.checkpoint_key();
        let frame = Frame::read(io, key).await?.ok_or_else(|| key.missing())?;
        let is_named = |checkpoint: &Self| {
            frame.seal() == root.checkpoint_seal && checkpoint.summary.position == root.position
        };
        Self::decode(frame.body()).filter(is_named).ok_or_else(|| key.damaged())
    }
}
