//! A checkpoint with the commits after it replayed.

use super::checkpoint::{Checkpoint, Summary};
use super::commit::{Commit, Purpose};
use super::frame::Frame;
use super::root::Root;
use crate::asl::{Location, ObjectKey};
use crate::collections::{HashMap, sort_by_number};
use crate::table::{Frozen, Rows, Version};
use crate::{BlockIo, Digest, Folder, Key, Result};
use alloc::rc::Rc;
use alloc::vec::Vec;

/// The costs of replay, in the unit of [`crate::Config::checkpoint_weight`].
pub(super) const COMMIT_WEIGHT: u64 = 64 << 10;
const ROW_WEIGHT: u64 = 512;
const RECORD_WEIGHT: u64 = 256;

#[derive(Clone)]
pub(crate) struct State {
    pub root: Root,
    pub checkpoint: Rc<Checkpoint>,
    pub summary: Summary,
    /// Index records since the checkpoint.
    pub records: HashMap<ObjectKey, Option<Location>>,
    /// The chunks that the deltas in those commits rest on.
    pub bases: Vec<Digest>,
    /// Table rows since the checkpoint: those that views end with, oldest first, and the rest.
    pub frozen: Vec<Frozen>,
    pub rows: Rows,
    /// The length of the commits since the checkpoint.
    pub log_bytes: u64,
    /// The length of the objects that they carry.
    pub payload_bytes: u64,
    /// Where the last commit's block has its seal.
    pub(super) seal_offset: u32,
    /// The writer of the last commit, and its [`Commit::patience`], if that is not 0.
    pub(super) right_of_way: Option<(u64, u8)>,
    /// Whether repair put it together, so that its checkpoint may not be stored.
    pub(super) is_salvaged: bool,
    pub(super) weight: u64,
    /// The weight when a writer last said that it would write a checkpoint.
    pub(super) weight_at_claim: u64,
}

/// A commit with what its frame adds.
pub(super) struct Sealed {
    pub commit: Commit,
    pub seal: Digest,
    payload_offset: u32,
    block_len: u64,
}

impl Sealed {
    pub fn new(commit: Commit, frame: &Frame) -> Self {
        let block_len = frame.block_len(commit.payload_len as usize);
        Self { commit, seal: frame.seal(), payload_offset: frame.payload_offset(), block_len }
    }

    pub fn unwritten(commit: Commit) -> Self {
        Self { commit, seal: Digest::default(), payload_offset: 0, block_len: 0 }
    }

    pub async fn read(io: &dyn BlockIo, position: u64) -> Result<Option<Self>> {
        let key = Folder::Commits.key(position);
        let Some(frame) = Frame::read(io, key).await? else { return Ok(None) };
        let commit = Commit::decode(frame.body()).filter(|commit| commit.position == position);
        Ok(Some(Self::new(commit.ok_or_else(|| key.damaged())?, &frame)))
    }
}

impl Commit {
    pub(super) fn weight(&self) -> u64 {
        let row_bytes = |(key, value): &(Vec<u8>, Option<Vec<u8>>)| {
            ROW_WEIGHT.max((key.len() + value.as_ref().map_or(0, |value| value.len())) as u64)
        };
        COMMIT_WEIGHT
            + u64::from(self.payload_len)
            + self.records.len() as u64 * RECORD_WEIGHT
            + self.rows.iter().map(row_bytes).sum::<u64>()
    }
}

impl State {
    pub(super) fn new(root: Root, checkpoint: Checkpoint) -> Self {
        Self {
            root,
            summary: checkpoint.summary.clone(),
            checkpoint: Rc::new(checkpoint),
            records: HashMap::default(),
            bases: Vec::new(),
            frozen: Vec::new(),
            rows: Rows::new(),
            log_bytes: 0,
            payload_bytes: 0,
            seal_offset: 0,
            right_of_way: None,
            is_salvaged: false,
            weight: 0,
            weight_at_claim: 0,
        }
    }

    pub fn position(&self) -> u64 {
        self.summary.position
    }

    /// The length of the log, the index, and the catalog's parts that no view has used.
    pub fn own_bytes(&self) -> u64 {
        let index: u64 = self.checkpoint.index.segments().map(|segment| segment.len()).sum();
        let parts = self.checkpoint.table.parts().filter(|part| !part.is_shared);
        index + parts.map(|part| part.stored_len()).sum::<u64>() + self.log_bytes
    }

    /// At least as many as the index has.
    pub fn objects(&self) -> u64 {
        let indexed: u64 = self.checkpoint.index.segments().map(|it| u64::from(it.records)).sum();
        indexed + self.records.len() as u64
    }

    /// Those that commits carry, in the order in which they were written.
    pub fn inline_objects(&self) -> Vec<ObjectKey> {
        let located = self.records.iter().filter_map(|(&key, &at)| Some((key, at?)));
        let mut inline = Vec::from_iter(located.filter(|(_, at)| at.block >= Location::IN_COMMIT));
        sort_by_number(&mut inline, |(_, at)| at.block << 32 | u64::from(at.offset));
        inline.into_iter().map(|(key, _)| key).collect()
    }

    /// Whether `key` is one of the blocks that this state was read from.
    pub fn rests_on(&self, key: Key) -> bool {
        match key.folder {
            Folder::Roots => key == self.root.key(),
            Folder::Checkpoints => key == self.root.checkpoint_key(),
            Folder::Commits => key.number > self.root.position,
            Folder::Index => self.checkpoint.index.segments().any(|segment| segment.key() == key),
            Folder::Catalog => {
                key == self.root.checkpoint_key().twin()
                    || self.checkpoint.table.parts().any(|part| part.files().contains(&key))
            }
            Folder::Data => false,
        }
    }

    pub(super) fn apply(&mut self, sealed: Sealed) {
        let Sealed { commit, seal, payload_offset, block_len } = sealed;
        let position = commit.position;
        if commit.freezes {
            let rows = Rc::new(core::mem::take(&mut self.rows));
            self.frozen.push(Frozen { position: position - 1, rows });
        }
        self.summary.apply(&commit, seal);
        self.seal_offset = payload_offset.saturating_sub(seal.len() as u32);
        self.log_bytes += block_len;
        self.payload_bytes += u64::from(commit.payload_len);
        self.right_of_way =
            (commit.patience > 0).then_some((commit.attempt.writer, commit.patience));
        self.weight += commit.weight();
        if commit.grants.iter().any(|grant| grant.purpose == Purpose::Checkpoint) {
            self.weight_at_claim = self.weight;
        }
        self.records.extend(commit.records.into_iter().map(|mut record| {
            if let Some(location) = record.location.as_mut().filter(|location| location.block == 0)
            {
                location.block = Location::IN_COMMIT | position;
                location.offset += payload_offset;
            }
            (record.key, record.location)
        }));
        self.bases.extend(commit.bases);
        for (key, value) in commit.rows {
            self.rows.insert(key, Version { position, value });
        }
    }
}
