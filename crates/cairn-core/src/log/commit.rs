//! A commit's body. It holds effects, not intents, so replay reads nothing else.

use crate::Digest;
use crate::asl::Record;
use crate::wire::{Input, Output};
use alloc::vec::Vec;

/// Positions and leased ids stay below this.
pub(super) const MAX_NUMBER: u64 = 1 << 62;

/// One attempt to commit, by which its writer can recognise it afterwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Attempt {
    pub writer: u64,
    pub sequence: u64,
}

/// Block ids that one writer alone may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grant {
    pub first: u64,
    pub count: u32,
    /// Tells other writers that a checkpoint is in hand.
    pub is_for_checkpoint: bool,
}

impl Grant {
    pub fn end(&self) -> u64 {
        self.first + u64::from(self.count)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Commit {
    pub position: u64,
    /// The seal of the commit before.
    pub previous: Digest,
    pub attempt: Attempt,
    pub payload_len: u32,
    pub grants: Vec<Grant>,
    /// The first ids of leases that have ended.
    pub releases: Vec<u64>,
    /// Block 0 stands for this commit's payload.
    pub records: Vec<Record>,
    /// Keys of the catalog's table, with a value or a deletion.
    pub rows: Vec<(Vec<u8>, Option<Vec<u8>>)>,
}

impl Commit {
    pub fn is_empty(&self) -> bool {
        self.grants.is_empty()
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
        out.put_list(&self.grants, |out, grant| {
            out.put_varint(grant.first);
            out.put_varint(grant.count.into());
            out.push(grant.is_for_checkpoint.into());
        });
        out.put_list(&self.releases, |out, &first| out.put_varint(first));
        out.put_list(&self.records, |out, record| {
            out.put(&record.encode());
            out.put_varint(record.block());
        });
        out.put_list(&self.rows, |out, (key, value)| {
            out.put_bytes(key);
            out.put_optional(value.as_deref());
        });
    }

    pub fn decode(body: &[u8]) -> Option<Self> {
        let input = &mut Input::new(body);
        let commit = Self {
            position: input.varint()?,
            previous: input.array()?,
            attempt: Attempt { writer: input.u64()?, sequence: input.varint()? },
            payload_len: input.number()?,
            grants: input.list(|input| {
                let (first, count) = (input.varint()?, input.number()?);
                let grant = Grant { first, count, is_for_checkpoint: input.u8()? == 1 };
                (grant.end() < MAX_NUMBER).then_some(grant)
            })?,
            releases: input.list(Input::varint)?,
            records: input.list(|input| Record::decode(&input.array()?, input.varint()?))?,
            rows: input.list(|input| {
                Some((input.bytes()?.to_vec(), input.optional()?.map(<[u8]>::to_vec)))
            })?,
        };
        input.finish(commit)
    }
}
