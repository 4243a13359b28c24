//! Writes new runs, merges old ones, and rewrites damaged ones.

use super::node::Row;
use super::part::PartBuilder;
use super::scan::{Scan, Span};
use super::{MERGE_WIDTH, Part, Run, Table, TableReader, Tier};
use crate::asl::io::BlockSink;
use crate::error::split_damage;
use crate::{BlockIo, Key, Result, yield_now};
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::{iter, mem};

pub(crate) struct TableWriter<'a, S> {
    pub table: &'a mut Table,
    pub io: &'a Rc<dyn BlockIo>,
    pub sink: &'a mut S,
    /// Gets the parts that have been replaced.
    pub obsolete: &'a mut Vec<Key>,
    pub part_bytes: usize,
    /// The log position of the checkpoint being written.
    pub position: u64,
}

/// A run being written.
#[derive(Default)]
struct Draft {
    parts: Run,
    open: PartBuilder,
}

impl<S: BlockSink> TableWriter<'_, S> {
    /// Adds rows, given in key order, as the newest run. Then every tier merges in proportion.
    pub async fn add(&mut self, rows: impl Iterator<Item = Row<'_>>) -> Result<()> {
        let run = self.write_run(rows).await?;
        // Each tier has to keep up with what comes in; twice that works off a backlog.
        let budget = 2 * run.len().max(1);
        self.table.push_run(0, run);
        for level in 0..self.table.tiers.len() {
            if self.table.tiers[level].runs.len() >= MERGE_WIDTH {
                self.sink.settle().await?;
                // A damaged part waits for repair. It must not hold up checkpoints meanwhile.
                _ = split_damage(self.continue_merge(level, budget).await)?;
            }
        }
        Ok(())
    }

    async fn continue_merge(&mut self, level: usize, budget: usize) -> Result<()> {
        let is_oldest = self.table.tiers[level + 1..].iter().all(|tier| tier.runs.is_empty());
        let Tier { runs, draft } = self.table.tiers[level].clone();
        let after = draft.last().map(|part| &part.last_key[..]);
        let (parts, is_done) = self.merge(&runs[..MERGE_WIDTH], after, budget, is_oldest).await?;
        let tier = &mut self.table.tiers[level];
        tier.draft.extend(parts);
        if is_done {
            self.obsolete.extend(tier.runs.drain(..MERGE_WIDTH).flatten().filter_map(unshared));
            let merged = mem::take(&mut tier.draft);
            self.table.push_run(level + 1, merged);
        }
        Ok(())
    }

    /// Writes up to `budget` parts, and says whether that was all.
    async fn merge(
        &mut self,
        runs: &[Run],
        after: Option<&[u8]>,
        budget: usize,
        drop_tombstones: bool,
    ) -> Result<(Run, bool)> {
        // Each node is read once, so it would only push useful ones out of the cache.
        let reader = TableReader::new(self.io.clone(), 0);
        let span = Span { after, ..Span::default() };
        let mut merged = Scan::new(&reader, iter::empty(), runs.iter().rev(), span).await?;
        let mut draft = Draft::default();
        while let Some(row) = merged.next().await? {
            if draft.parts.len() == budget {
                return Ok((draft.parts, false));
            }
            if row.value.is_some() || !drop_tombstones {
                draft.open.add(row);
                self.seal_at(self.part_bytes, &mut draft).await?;
            } else {
                self.table.forgotten = self.table.forgotten.max(row.position);
            }
        }
        self.seal_at(1, &mut draft).await?;
        Ok((draft.parts, true))
    }

    /// Replaces each damaged part by what can be read of it. Returns the damaged files, each with
    /// whether rows are lost. It also gives a twin to each part that was written without.
    pub async fn mend(&mut self) -> Result<Vec<(Key, bool)>> {
        let mut mended = Vec::new();
        let mut tiers = mem::take(&mut self.table.tiers);
        for tier in &mut tiers {
            // A draft can be made again, so it is not worth examining.
            self.obsolete.extend(mem::take(&mut tier.draft).iter().map(Part::key));
            for run in &mut tier.runs {
                for part in mem::take(run) {
                    let remains = part.examine(&**self.io).await?;
                    yield_now().await;
                    if let Some(spare) = remains.spare {
                        self.io.delete(part.key().twin()).await?;
                        self.io.write(part.key().twin(), spare).await?;
                    }
                    if remains.is_intact {
                        run.push(part);
                        continue;
                    }
                    run.extend(
                        self.write_run(remains.leaves.iter().flat_map(|leaf| leaf.rows())).await?,
                    );
                    if remains.has_lost_rows {
                        self.table.forgotten = self.position;
                    }
                    mended.push((remains.suspect, remains.has_lost_rows));
                    self.obsolete.extend(unshared(part));
                }
            }
        }
        self.table.tiers = tiers;
        Ok(mended)
    }

    /// Merges everything into one run. Rows carry their positions, so this gives the right result
    /// even when the order of the runs is unknown.
    pub async fn flatten(&mut self) -> Result<()> {
        self.sink.settle().await?;
        let runs: Vec<Run> = self.table.runs().cloned().collect();
        let (run, _) = self.merge(&runs, None, usize::MAX, true).await?;
        self.obsolete.extend(self.table.parts().cloned().filter_map(unshared));
        // The tier where merging would have left a run of this size.
        let level = run.len().max(1).ilog(MERGE_WIDTH) as usize + 1;
        self.table.tiers.clear();
        self.table.push_run(level, run);
        Ok(())
    }

    async fn write_run(&mut self, rows: impl Iterator<Item = Row<'_>>) -> Result<Run> {
        let mut draft = Draft::default();
        for row in rows {
            draft.open.add(row);
            self.seal_at(self.part_bytes, &mut draft).await?;
        }
        self.seal_at(1, &mut draft).await?;
        Ok(draft.parts)
    }

    /// Seals the open part if it holds `bytes` or more.
    async fn seal_at(&mut self, bytes: usize, draft: &mut Draft) -> Result<()> {
        if draft.open.bytes() >= bytes {
            let (part, bytes) = mem::take(&mut draft.open).seal(self.sink.next_id().await?);
            let spare = bytes[..bytes.len() / 2].to_vec();
            self.sink.write(part.key(), bytes).await?;
            self.sink.write(part.key().twin(), spare).await?;
            draft.parts.push(part);
            yield_now().await;
        }
        Ok(())
    }
}

fn unshared(part: Part) -> Option<Key> {
    (!part.is_shared).then(|| part.key())
}
