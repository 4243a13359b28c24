//! A commit's body. It holds effects, not intents, so replay reads nothing else.

use crate::Digest;
use crate::asl::Record;
use crate::wire::{Input, Output};
use alloc::string::String;
use alloc::vec::Vec;

/// Positions and leased ids stay below this.
pub(super) const MAX_NUMBER: u64 = 1 << 62;

const FREEZES: u8 = 1;
const UPKEEP: u8 = 2;
/// The bits above the flags hold [`Commit::patience`].
const PATIENCE_SHIFT: u8 = 2;
pub(super) const MAX_PATIENCE: u8 = 10;

/// One attempt to commit, by which its writer can recognise it afterwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Attempt {
    pub writer: u64,
    pub sequence: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Also asks collectors to keep, until it ends, the blocks that they drop meanwhile.
    Upload = 0,
    /// Also tells other writers that a checkpoint is in hand.
    Checkpoint = 1,
    /// Moving objects to new blocks.
    Copy = 2,
}

impl Purpose {
    pub(super) fn decode(input: &mut Input) -> Option<Self> {
        [Self::Upload, Self::Checkpoint, Self::Copy].get(usize::from(input.u8()?)).copied()
    }
}

/// Block ids that one writer alone may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grant {
    pub first: u64,
    pub count: u32,
    pub purpose: Purpose,
    /// The first id of the first grant to the same lease.
    pub lease: u64,
}

impl Grant {
    pub fn end(&self) -> u64 {
        self.first + u64::from(self.count)
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.put_varint(self.first);
        out.put_varint(self.count.into());
        out.push(self.purpose as u8);
        out.put_varint(self.lease);
    }

    pub(super) fn decode(input: &mut Input) -> Option<Self> {
        let grant = Self {
            first: input.varint()?,
            count: input.number()?,
            purpose: Purpose::decode(input)?,
            lease: input.varint()?,
        };
        (grant.end() < MAX_NUMBER).then_some(grant)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Commit {
    pub position: u64,
    /// The seal of the commit before.
    pub previous: Digest,
    pub attempt: Attempt,
    pub payload_len: u32,
    /// Whether the table as it was before this commit is kept as a view.
    pub freezes: bool,
    /// Whether a collector or a repair made it.
    pub is_upkeep: bool,
    /// Unless it is 0, its writer asks the others to leave it the next position.
    pub patience: u8,
    /// The clock of the last put in it, or 0.
    pub time: u64,
    /// Whose the grants are.
    pub owner: String,
    pub grants: Vec<Grant>,
    /// The first ids of grants that have ended.
    pub releases: Vec<u64>,
    /// Block 0 stands for this commit's payload.
    pub records: Vec<Record>,
    /// The chunks that the deltas in its payload rest on.
    pub bases: Vec<Digest>,
    /// Keys of the catalog's table, with a value or a deletion.
    pub rows: Vec<(Vec<u8>, Option<Vec<u8>>)>,
}

impl Commit {
    pub fn is_empty(&self) -> bool {
        !self.is_upkeep
            && self.grants.is_empty()
            && self.releases.is_empty()
            && self.records.is_empty()
            && self.rows.is_empty()
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.put_varint(self.position);
        out.put(&self.previous);
        out.put_u64(self.attempt.writer);
        out.put_varint(self.attempt.sequence);
        out.put_varint(self.payload_len.into());
        let flags = (u8::from(self.freezes) * FREEZES) | (u8::from(self.is_upkeep) * UPKEEP);
        out.push(flags | (self.patience << PATIENCE_SHIFT));
        out.put_varint(self.time);
        out.put_bytes(self.owner.as_bytes());
        out.put_list(&self.grants, |out, grant| grant.encode(out));
        out.put_list(&self.releases, |out, &first| out.put_varint(first));
        out.put_list(&self.records, |out, record| {
            out.put(&record.encode());
            out.put_varint(record.block());
        });
        out.put_list(&self.bases, |out, base| out.put(base));
        out.put_list(&self.rows, |out, (key, value)| {
            out.put_bytes(key);
            out.put_optional(value.as_deref());
        });
    }

    pub fn decode(body: &[u8]) -> Option<Self> {
        let input = &mut Input::new(body);
        let (position, previous) = (input.varint()?, input.array()?);
        let attempt = Attempt { writer: input.u64()?, sequence: input.varint()? };
        let payload_len = input.number()?;
        let flags = input.u8().filter(|&flags| flags >> PATIENCE_SHIFT <= MAX_PATIENCE)?;
        let commit = Self {
            position,
            previous,
            attempt,
            payload_len,
            freezes: flags & FREEZES != 0,
            is_upkeep: flags & UPKEEP != 0,
            patience: flags >> PATIENCE_SHIFT,
            time: input.varint()?,
            owner: input.text()?,
            grants: input.list(Grant::decode)?,
            releases: input.list(Input::varint)?,
            records: input.list(|input| Record::decode(&input.array()?, input.varint()?))?,
            bases: input.list(Input::array)?,
            rows: input.list(|input| {
                Some((input.bytes()?.to_vec(), input.optional()?.map(<[u8]>::to_vec)))
            })?,
        };
        input.finish(commit)
    }
}
