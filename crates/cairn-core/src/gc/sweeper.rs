//! Goes through the data blocks, and drops those that hold enough garbage.

use super::{Collected, Collection, Marker, disposal};
use crate::asl::block::read_directory;
use crate::asl::{Location, ObjectKey, Record};
use crate::cas::{Packer, read_object_at};
use crate::collections::sort_by_number;
use crate::context::Context;
use crate::error::{error, split_damage};
use crate::log::lists::{Block, Dropped, Listed, Pages, is_listed};
use crate::log::{Chore, Purpose, Request, Transaction, checkpoint_now};
use crate::{ErrorKind, Progress, Result, yield_now};
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::mem;

const LOOKUPS_PER_TURN: usize = 256;
const MOST_DEFERRED: usize = 1 << 16;

/// One batch copies about this many blocks' worth, if there is room for that.
const BATCH_BLOCKS: u64 = 4;

pub(super) struct Sweeper<'a> {
    context: &'a Rc<Context>,
    marker: Rc<Marker>,
    plan: &'a Collection,
    report: &'a mut Collected,
    batch: Vec<Survey>,
    /// The bytes of the blocks taken so far.
    spent: u64,
}

/// What a block holds.
struct Survey {
    block: Block,
    /// The last upkeep before the survey began.
    upkeep: u64,
    live: Vec<(ObjectKey, Location)>,
    /// Unmarked, and found here by the index. Any others have a newer copy elsewhere.
    dead: Vec<ObjectKey>,
    /// Deltas that the index finds here, of chunks that it also has in full.
    needless: Vec<ObjectKey>,
    has_garbage: bool,
    frees_bases: bool,
}

impl Survey {
    fn live_bytes(&self) -> u64 {
        self.live.iter().map(|(_, at)| u64::from(at.stored_len) + Record::LEN as u64).sum()
    }
}

impl Collected {
    fn keep(&mut self, objects: &[(ObjectKey, Location)]) {
        for (_, location) in objects.iter().filter(|(key, _)| key.is_chunk()) {
            self.kept += 1;
            self.kept_size += u64::from(location.plain_len);
        }
    }

    fn remove(&mut self, keys: impl Iterator<Item = ObjectKey>) {
        self.removed += keys.filter(ObjectKey::is_chunk).count() as u64;
    }
}

impl<'a> Sweeper<'a> {
    pub fn new(
        context: &'a Rc<Context>,
        marker: Rc<Marker>,
        plan: &'a Collection,
        report: &'a mut Collected,
    ) -> Self {
        Self { context, marker, plan, report, batch: Vec::new(), spent: 0 }
    }

    pub async fn run(&mut self, progress: Progress<'_>) -> Result<()> {
        let lack = match self.sweep_log().await {
            Err(error) if error.kind() == ErrorKind::NoSpace => error,
            Err(error) => return Err(error),
            Ok(()) => return self.sweep_blocks(progress).await,
        };
        // The blocks may make the room that the log needs. If they make none, the host has to.
        self.sweep_blocks(progress).await?;
        if self.report.deleted == 0 {
            return Err(lack);
        }
        match self.sweep_log().await {
            Err(error) if error.kind() == ErrorKind::NoSpace => self.report.is_cut_short = true,
            swept => swept?,
        }
        Ok(())
    }

    async fn sweep_blocks(&mut self, progress: Progress<'_>) -> Result<()> {
        let end = self.context.ledger.state().summary.next_id;
        let total = Pages::<Block>::new().sum(&self.context.ledger, |block| block.len).await?;
        let (mut pages, mut deferred, mut done) = (Pages::<Block>::new(), Vec::new(), 0);
        while let Some(page) =
            pages.next(&self.context.ledger).await?.filter(|page| page[0].id < end)
            && !self.report.is_cut_short
        {
            for block in page.into_iter().filter(|block| block.id < end) {
                match self.survey(block).await? {
                    // Wholly dead blocks go first, since they make room without needing any.
                    Some(survey) if !survey.live.is_empty() && deferred.len() < MOST_DEFERRED => {
                        deferred.push(block);
                        continue;
                    }
                    survey => self.take(survey).await?,
                }
                done += block.len;
                progress(done, total.max(done));
            }
        }
        self.flush().await?;
        for block in deferred {
            let survey = self.survey(block).await?;
            self.take(survey).await?;
            done += block.len;
            progress(done, total.max(done));
        }
        self.flush().await
    }

    /// Deals with the objects that commits carry. A checkpoint moves them to blocks, and trims the log.
    async fn sweep_log(&mut self) -> Result<()> {
        let state = self.context.ledger.state();
        let located = state.records.iter().filter_map(|(&key, &at)| Some((key, at?)));
        let inline = located.filter(|(key, at)| at.block >= Location::IN_COMMIT && !key.is_hint());
        let (live, mut dead): (Vec<_>, Vec<_>) =
            inline.partition(|(key, _)| self.marker.is_marked(key));
        ObjectKey::sort(&mut dead, |(key, _)| key);
        let bytes_of = |objects: &[(ObjectKey, Location)]| {
            objects.iter().map(|(_, at)| u64::from(at.stored_len)).sum::<u64>()
        };
        // More than the dead, if an earlier run dropped some and then had no room to trim the log.
        let mut garbage = state.payload_bytes.saturating_sub(bytes_of(&live));
        let has_bases = !state.bases.is_empty();
        let is_due = (garbage > 0 || !dead.is_empty() || (has_bases && self.plan.is_full))
            && self.plan.is_old_enough(state.summary.time);
        let upkeep = state.summary.last_upkeep;
        drop(state);
        let dead_keys = || dead.iter().map(|&(key, _)| key);
        if is_due && self.plan.is_dry_run {
            self.report.remove(dead_keys());
            self.report.deleted += garbage;
        } else if is_due {
            // Then the checkpoint needs no room for them. If this is refused, it moves them too.
            match self.drop_objects(dead_keys().collect(), &[], upkeep).await {
                Ok(_) => self.report.remove(dead_keys()),
                Err(error) if error.is_conflict() => {
                    garbage = garbage.saturating_sub(bytes_of(&dead))
                }
                Err(error) => return Err(error),
            }
            self.report.has_freed_bases |= has_bases;
            checkpoint_now(&self.context.ledger, Chore::None).await?;
            self.report.deleted += garbage;
        }
        self.report.keep(&live);
        Ok(())
    }

    /// `None` if the block is to stay.
    async fn survey(&mut self, block: Block) -> Result<Option<Survey>> {
        yield_now().await;
        let (is_leased, upkeep) = {
            let summary = &self.context.ledger.state().summary;
            (summary.is_leased(block.id), summary.last_upkeep)
        };
        if is_leased
            || self.report.is_cut_short
            || !self.plan.is_old_enough(block.time)
            || !is_listed::<Block>(&self.context.ledger, block.id).await?
        {
            return Ok(None);
        }
        let directory = read_directory(&*self.context.ledger.io, block.id).await?;
        // A damaged block is for repair to deal with.
        let Some(directory) = directory.filter(|it| it.is_intact) else { return Ok(None) };
        let objects = directory.records.iter().filter_map(|it| Some((it.key, it.location?)));
        let objects: Vec<_> = objects.collect();
        if !self.plan.is_full && objects.iter().all(|(key, _)| self.marker.is_marked(key)) {
            self.report.keep(&objects);
            return Ok(None);
        }
        let mut survey = Survey {
            block,
            upkeep,
            live: Vec::new(),
            dead: Vec::new(),
            needless: Vec::new(),
            has_garbage: false,
            frees_bases: false,
        };
        for objects in objects.chunks(LOOKUPS_PER_TURN) {
            self.sort_out(objects, &mut survey).await?;
            yield_now().await;
        }
        let live_bytes = survey.live_bytes();
        let is_cheap = live_bytes <= self.context.ledger.config.inline_bytes as u64;
        if survey.has_garbage && (self.plan.is_full || is_cheap || live_bytes <= block.len / 4 * 3)
        {
            return Ok(Some(survey));
        }
        self.report.keep(&survey.live);
        Ok(None)
    }

    async fn sort_out(&self, objects: &[(ObjectKey, Location)], survey: &mut Survey) -> Result<()> {
        let keys: Vec<_> = objects.iter().map(|&(key, _)| key).collect();
        let deltas: Vec<_> =
            keys.iter().filter(|key| key.is_delta()).map(|key| key.in_full()).collect();
        let mut in_full = self.context.locate(&deltas).await?.into_iter();
        for (&(key, here), indexed) in objects.iter().zip(self.context.locate(&keys).await?) {
            let in_full = if key.is_delta() { in_full.next().flatten() } else { None };
            let is_marked = self.marker.is_marked(&key);
            // This may be the only sound copy, whatever the index says.
            let is_needed = is_marked
                && match in_full.or(indexed) {
                    Some(other) => other == here || !self.is_intact(key, other).await?,
                    None => self.is_intact(key, here).await?,
                };
            if is_needed {
                survey.live.push((key, here));
            } else {
                survey.has_garbage = true;
                survey.frees_bases |= key.is_delta();
                let list = if is_marked { &mut survey.needless } else { &mut survey.dead };
                list.extend((indexed == Some(here)).then_some(key));
            }
        }
        Ok(())
    }

    async fn is_intact(&self, key: ObjectKey, location: Location) -> Result<bool> {
        Ok(split_damage(read_object_at(self.context, key, location).await)?.is_ok())
    }

    async fn take(&mut self, survey: Option<Survey>) -> Result<()> {
        let Some(survey) = survey else { return Ok(()) };
        if !self.plan.is_full && self.spent > 0 && self.spent >= self.plan.budget {
            self.report.is_cut_short = true;
            return Ok(());
        }
        self.spent += survey.block.len;
        self.batch.push(survey);
        let config = &self.context.ledger.config;
        let records: usize = self.batch.iter().map(|it| 1 + it.live.len() + it.dead.len()).sum();
        let bytes: u64 = self.batch.iter().map(Survey::live_bytes).sum();
        if records >= config.upload_records / 4 || bytes >= BATCH_BLOCKS * config.block_bytes as u64
        {
            self.flush().await?;
        }
        Ok(())
    }

    /// Without room for the whole batch, each block makes room for the next, the emptiest first.
    async fn flush(&mut self) -> Result<()> {
        let batch = mem::take(&mut self.batch);
        let mut blocks: Vec<_> = batch.iter().map(|it| (it.live_bytes(), it.block)).collect();
        match self.settle(batch).await {
            Err(error) if error.kind() == ErrorKind::NoSpace && blocks.len() > 1 => {}
            settled => return settled,
        }
        sort_by_number(&mut blocks, |&(live_bytes, _)| live_bytes);
        let is_cut_short = mem::take(&mut self.report.is_cut_short);
        for (_, block) in blocks {
            let survey = self.survey(block).await?;
            self.settle(survey.into_iter().collect()).await?;
        }
        self.report.is_cut_short = is_cut_short;
        Ok(())
    }

    async fn settle(&mut self, mut batch: Vec<Survey>) -> Result<()> {
        if self.plan.is_dry_run {
            self.report.deleted +=
                batch.iter().map(|it| it.block.len - it.live_bytes()).sum::<u64>();
        } else {
            while let Err(error) = self.replace(&mut batch).await {
                if !error.is_conflict() {
                    return Err(error);
                }
                for survey in mem::take(&mut batch) {
                    batch.extend(self.survey(survey.block).await?);
                }
            }
        }
        for survey in batch {
            self.report.has_freed_bases |= survey.frees_bases;
            self.report.keep(&survey.live);
            self.report.remove(survey.dead.into_iter());
        }
        Ok(())
    }

    /// Leaves out of `batch` the blocks with a live object that is damaged: they stay as they are.
    async fn replace(&mut self, batch: &mut Vec<Survey>) -> Result<()> {
        let mut packer = Packer::new(self.context.clone(), Purpose::Copy);
        let mut are_copied = Vec::new();
        let copy = async {
            for survey in batch.iter() {
                are_copied.push(packer.copy(&survey.live).await?);
            }
            Ok(())
        };
        let copied = copy.await;
        packer.conclude(copied).await?;
        let mut are_copied = are_copied.into_iter();
        batch.retain(|_| are_copied.next() == Some(true));
        self.report.written += batch.iter().map(Survey::live_bytes).sum::<u64>();
        if batch.is_empty() {
            return Ok(());
        }
        let dead = batch.iter().flat_map(|survey| &survey.dead).copied().collect();
        let position = self.drop_objects(dead, batch, batch[0].upkeep).await?;
        disposal::delete_dropped(&self.context.ledger, self.plan, self.report, position).await
    }

    /// Takes `dead` out of the index, and drops the blocks that hold them. Returns the commit's position.
    async fn drop_objects(
        &self,
        dead: Vec<ObjectKey>,
        batch: &[Survey],
        upkeep: u64,
    ) -> Result<u64> {
        let blocks: Vec<_> = batch.iter().map(|survey| survey.block).collect();
        let gone = dead.iter().chain(batch.iter().flat_map(|survey| &survey.needless));
        let mut request =
            Request::of_records(gone.map(|&key| Record { key, location: None }).collect());
        request.upkeep = Some(upkeep);
        let marker = self.marker.clone();
        // Once beforehand, so that little is left for when other writers are kept waiting.
        marker.catch_up().await?;
        let change = async move |transaction: &mut Transaction| {
            if blocks.is_empty() && transaction.summary().oldest_upload().is_some() {
                return Err(error!(Conflict, "an upload could not get these objects back"));
            }
            marker.catch_up().await?;
            if dead.iter().any(|key| marker.is_marked(key)) {
                return Err(error!(Conflict, "garbage has come back to life"));
            }
            let position = transaction.position();
            for &Block { id, len, has_deltas, .. } in &blocks {
                transaction.write(Block::key(id), None);
                transaction.list(&Dropped { id, len, position, has_deltas });
            }
            Ok(position)
        };
        self.context.ledger.transact(request, change).await
    }
}
