//! The index, which maps an object's key to its place in a block.
//!
//! It is a trie of shards by digest prefix, each a list of immutable segments. New records enter
//! at the top, and a full shard hands its oldest segments down to its 16 children. So on any path
//! the shallower record is the newer one, and no merge is larger than one shard.

mod checksum;
mod filter;
mod lookup;
mod merge;
pub mod segment;

pub(crate) use lookup::IndexReader;
pub(crate) use merge::IndexWriter;
pub use segment::Segment;

use crate::asl::{ObjectKey, Record};
use crate::collections::{LiteMap, map_of};
use crate::wire::{Input, Output};
use crate::{BlockIo, Result};
use alloc::vec::Vec;

const BITS_PER_LEVEL: u8 = 4;
const CHILDREN: u16 = 1 << BITS_PER_LEVEL;
const MAX_BITS: u8 = 16;

/// The digests whose first `bits` bits are `prefix`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shard {
    pub bits: u8,
    pub prefix: u16,
}

impl Shard {
    fn of(key: &ObjectKey, bits: u8) -> Self {
        Self { bits, prefix: ((key.word(0) >> 48) >> (MAX_BITS - bits)) as u16 }
    }

    fn child(self, index: u16) -> Self {
        Self { bits: self.bits + BITS_PER_LEVEL, prefix: self.prefix << BITS_PER_LEVEL | index }
    }

    /// Sorts straight after this one. It need not be valid.
    fn successor(self) -> Self {
        let (prefix, wraps) = self.prefix.overflowing_add(1);
        Self { bits: self.bits + u8::from(wraps), prefix }
    }

    /// Where in the shard a key falls, as a fraction of 2^64.
    fn fraction(self, key: &ObjectKey) -> u64 {
        key.word(0) << self.bits
    }

    fn is_valid(self) -> bool {
        self.bits <= MAX_BITS
            && self.bits.is_multiple_of(BITS_PER_LEVEL)
            && u32::from(self.prefix) >> self.bits == 0
    }
}

/// Every segment, by shard, oldest first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Index {
    shards: LiteMap<Shard, Vec<Segment>>,
}

impl Index {
    pub fn segments(&self) -> impl Iterator<Item = &Segment> {
        self.shards.values().flatten()
    }

    pub fn push(&mut self, segment: Segment) {
        self.shards.entry(segment.shard).or_default().push(segment);
    }

    pub(crate) fn remove(&mut self, segment: &Segment) {
        if let Some(segments) = self.shards.get_mut(&segment.shard) {
            segments.retain(|kept| kept.id != segment.id);
            if segments.is_empty() {
                self.shards.remove(&segment.shard);
            }
        }
    }

    /// The segments that could hold `key`, newest first.
    fn path<'a>(&'a self, key: &ObjectKey) -> impl Iterator<Item = &'a Segment> + use<'a> {
        let key = *key;
        (0..=MAX_BITS)
            .step_by(BITS_PER_LEVEL.into())
            .filter_map(move |bits| self.shards.get(&Shard::of(&key, bits)))
            .flat_map(|segments| segments.iter().rev())
    }

    fn first_from(&self, shard: Shard) -> Option<(&Shard, &Vec<Segment>)> {
        let (Ok(index) | Err(index)) = self.shards.find_index(&shard);
        self.shards.get_indexed(index)
    }

    /// Whether no record lies in `shard` or below it.
    fn is_empty_from(&self, shard: Shard) -> bool {
        (shard.bits..=MAX_BITS).step_by(BITS_PER_LEVEL.into()).all(|bits| {
            let extra = bits - shard.bits;
            let first = u32::from(shard.prefix) << extra;
            let at = |prefix: u32| Shard { bits, prefix: prefix as u16 };
            self.first_from(at(first)).is_none_or(|(&it, _)| it > at(first + (1 << extra) - 1))
        })
    }

    fn has_records_below(&self, shard: Shard) -> bool {
        shard.bits < MAX_BITS && (0..CHILDREN).any(|child| !self.is_empty_from(shard.child(child)))
    }

    /// Whether compacting would neither join nor drop anything.
    pub(crate) async fn is_compact(
        &self,
        io: &dyn BlockIo,
        keeps: &dyn Fn(&Record) -> bool,
    ) -> Result<bool> {
        let mut is_compact = (self.shards.iter())
            .all(|(&shard, segments)| segments.len() == 1 && !self.has_records_below(shard));
        for segment in self.segments() {
            if is_compact {
                segment.scan(io, |it| is_compact &= it.location.is_some() && keeps(&it)).await?;
            }
        }
        Ok(is_compact)
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        out.put_list(self.shards.iter(), |out, (shard, segments)| {
            out.push(shard.bits);
            out.put_u16(shard.prefix);
            out.put_list(segments, |out, segment| segment.encode(out));
        });
    }

    pub(crate) fn decode(input: &mut Input) -> Option<Self> {
        let shards = input.list(|input| {
            let shard = Shard { bits: input.u8()?, prefix: input.u16()? };
            let segments = input.list(|input| Segment::decode(input, shard))?;
            (shard.is_valid() && !segments.is_empty()).then_some((shard, segments))
        })?;
        Some(Self { shards: map_of(shards) })
    }
}
