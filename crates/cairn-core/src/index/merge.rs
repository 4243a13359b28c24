//! Adds segments, and keeps their number down a bounded step at a time.

use super::segment::{MAX_RECORDS, PAGES_PER_READ};
use super::{CHILDREN, Index, MAX_BITS, Segment, Shard};
use crate::asl::Record;
use crate::asl::io::BlockSink;
use crate::collections::sorted;
use crate::error::split_damage;
use crate::{BlockIo, Key, Result, yield_now};
use alloc::vec::Vec;
use core::ops::Range;

/// How many small segments of like size are joined into one.
const SMALL_RUN: usize = 4;

pub(crate) struct IndexWriter<'a, S> {
    pub index: &'a mut Index,
    pub io: &'a dyn BlockIo,
    pub sink: &'a mut S,
    /// Gets the segments that merging has replaced.
    pub obsolete: &'a mut Vec<Key>,
    pub shard_records: usize,
    /// The log position of the checkpoint being written.
    pub position: u64,
}

enum Step {
    /// Joins a shard's newest segments.
    Join(Vec<Segment>),
    /// Moves a shard's oldest segments to its children.
    HandDown(Vec<Segment>),
}

impl<S: BlockSink> IndexWriter<'_, S> {
    /// Adds sorted, distinct records that were committed from position `since` on, then merges in
    /// proportion.
    pub async fn add(&mut self, records: &[Record], since: u64) -> Result<()> {
        for records in records.chunks(MAX_RECORDS as usize) {
            let segment = self.write(Shard::default(), &Vec::from_iter(records), since).await?;
            self.index.push(segment);
        }
        // A record is handed down at most four times; twice that rate works off any backlog.
        for _ in 0..2 + 8 * records.len() / self.shard_records {
            let Some(step) = self.next_step() else { break };
            // A damaged segment waits for repair. It must not hold up checkpoints meanwhile.
            if split_damage(self.run(step, &|_| true).await)?.is_err() {
                break;
            }
        }
        Ok(())
    }

    /// Moves every record to the bottom of its path, where tombstones and what they hide are dropped,
    /// and those that `keeps` refuses.
    pub async fn compact(&mut self, keeps: &dyn Fn(&Record) -> bool) -> Result<()> {
        let mut from = Shard::default();
        while let Some((&shard, segments)) = self.index.first_from(from) {
            let step = match self.full_share(segments) {
                Some(oldest) if shard.bits < MAX_BITS => Step::HandDown(oldest),
                _ if self.index.has_records_below(shard) => Step::HandDown(segments.clone()),
                _ => {
                    from = shard.successor();
                    Step::Join(segments.clone())
                }
            };
            self.run(step, keeps).await?;
        }
        Ok(())
    }

    fn next_step(&self) -> Option<Step> {
        let fullest = (self.index.shards.iter())
            .filter(|(shard, _)| shard.bits < MAX_BITS)
            .map(|(_, segments)| segments)
            .max_by_key(|segments| total(segments));
        if let Some(oldest) = fullest.and_then(|segments| self.full_share(segments)) {
            return Some(Step::HandDown(oldest));
        }
        self.index.shards.values().find_map(|segments| self.small_run(segments)).map(Step::Join)
    }

    /// As many of the oldest segments as fill a shard, if there are enough.
    fn full_share(&self, segments: &[Segment]) -> Option<Vec<Segment>> {
        let mut shares = (1..=segments.len()).map(|count| &segments[..count]);
        shares.find(|share| total(share) >= self.shard_records).map(<[Segment]>::to_vec)
    }

    /// The newest segments, while each is small and not much larger than those after it together.
    fn small_run(&self, segments: &[Segment]) -> Option<Vec<Segment>> {
        // A little more than a child gets when its parent hands down.
        let small = self.shard_records / usize::from(CHILDREN) * 4 / 3;
        let mut newer = 0;
        let is_alike = |segment: &&Segment| {
            let records = segment.records as usize;
            let alike = records <= small && (newer == 0 || records <= newer + newer / 4);
            newer += records;
            alike
        };
        let count = segments.iter().rev().take_while(is_alike).count();
        let run = &segments[segments.len() - count..];
        // Joining would be wasted on a shard that one more like run will send down.
        let is_nearly_full = total(segments) + total(run) * 5 / 4 >= self.shard_records;
        (count >= SMALL_RUN && !is_nearly_full).then(|| run.to_vec())
    }

    /// Changes the index only once all of the step has worked.
    async fn run(&mut self, step: Step, keeps: &dyn Fn(&Record) -> bool) -> Result<()> {
        let (Step::Join(inputs) | Step::HandDown(inputs)) = &step;
        for input in inputs {
            self.sink.settle_one(input.key()).await?;
        }
        let (shard, since) = (inputs[0].shard, inputs[0].since);
        // The newest comes first, and so its record of a key is the one that is kept.
        let mut cursors: Vec<_> = inputs.iter().rev().map(Cursor::new).collect();
        let mut outputs = Vec::new();
        let targets = match step {
            Step::Join(_) => alloc::vec![shard],
            Step::HandDown(_) => (0..CHILDREN).map(|child| shard.child(child)).collect(),
        };
        let mut taken = Vec::new();
        for target in targets {
            taken.clear();
            for cursor in &mut cursors {
                cursor.take_within(target, self.io, &mut taken).await?;
            }
            let mut records = first_of_each_key(&taken);
            if self.nothing_is_older(target, inputs) {
                records.retain(|record| record.location.is_some() && keeps(record));
            }
            for records in records.chunks(MAX_RECORDS as usize) {
                outputs.push(self.write(target, records, since).await?);
            }
        }
        for input in inputs {
            self.index.remove(input);
            self.obsolete.push(input.key());
        }
        outputs.into_iter().for_each(|segment| self.index.push(segment));
        Ok(())
    }

    /// Whether a tombstone among `inputs` would have nothing left to hide in `target`.
    fn nothing_is_older(&self, target: Shard, inputs: &[Segment]) -> bool {
        if target != inputs[0].shard {
            return self.index.is_empty_from(target);
        }
        self.index.shards[&target].len() == inputs.len() && !self.index.has_records_below(target)
    }

    async fn write(&mut self, shard: Shard, records: &[&Record], since: u64) -> Result<Segment> {
        yield_now().await;
        let id = self.sink.next_id().await?;
        let (segment, bytes) = Segment::build(id, shard, records, since..self.position + 1);
        self.sink.write(segment.key(), bytes).await?;
        yield_now().await;
        Ok(segment)
    }
}

/// Merges sorted runs. It moves references, which are a quarter of the size.
fn first_of_each_key(runs: &[Record]) -> Vec<&Record> {
    let mut order = Vec::from_iter(sorted(runs, |it| it.key.word(0), |a, b| a.key.cmp(&b.key)));
    order.dedup_by(|a, b| a.key.word(0) == b.key.word(0) && a.key == b.key);
    order
}

fn total(segments: &[Segment]) -> usize {
    segments.iter().map(|segment| segment.records as usize).sum()
}

/// Reads a segment's records in order, a few pages at a time.
struct Cursor<'a> {
    segment: &'a Segment,
    unread: Range<u32>,
    /// Those that have been read past the last shard.
    ahead: Vec<Record>,
}

impl<'a> Cursor<'a> {
    fn new(segment: &'a Segment) -> Self {
        Self { segment, unread: segment.record_pages(), ahead: Vec::new() }
    }

    /// Moves the next records to `out`, for as long as they are in `shard`.
    async fn take_within(
        &mut self,
        shard: Shard,
        io: &dyn BlockIo,
        out: &mut Vec<Record>,
    ) -> Result<()> {
        let is_within = |record: &Record| Shard::of(&record.key, shard.bits) == shard;
        let start = out.len();
        out.append(&mut self.ahead);
        while !self.unread.is_empty() && out[start..].last().is_none_or(is_within) {
            let end = self.unread.end.min(self.unread.start + PAGES_PER_READ);
            self.segment.read_records(io, self.unread.start..end, out).await?;
            self.unread.start = end;
            yield_now().await;
        }
        let end = start + out[start..].partition_point(is_within);
        self.ahead.extend(out.drain(end..));
        Ok(())
    }
}
