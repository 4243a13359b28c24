//! Makes the index agree with the data blocks, through ordinary commits.

use crate::asl::block::read_directory;
use crate::asl::{Location, ObjectKey, Record};
use crate::cas::{Packer, read_object_at};
use crate::collections::{HashSet, sort_by_number};
use crate::context::Context;
use crate::error::split_damage;
use crate::log::lists::{Block, Dropped, Listed, Pages, Revoked};
use crate::log::{Purpose, Request, State, Transaction};
use crate::{Result, yield_now};
use alloc::collections::BinaryHeap;
use alloc::format;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use core::mem;

const LOOKUPS_PER_TURN: usize = 256;
const STRAYS_AT_ONCE: usize = 1 << 18;

/// A key, and a block that one of its records points into.
type Stray = (ObjectKey, u64);

pub(super) struct Reindexer<'a> {
    context: &'a Rc<Context>,
    /// The last upkeep that it knows of.
    upkeep: u64,
    /// Blocks that are absent, or whose directory is damaged.
    unsound: HashSet<u64>,
    pending: Vec<Record>,
    blocks_found: u64,
    blocks_given_up: u64,
    objects_indexed: u64,
    objects_moved: u64,
    objects_dropped: u64,
}

impl<'a> Reindexer<'a> {
    pub fn new(context: &'a Rc<Context>) -> Self {
        Self {
            context,
            upkeep: context.ledger.state().summary.last_upkeep,
            unsound: HashSet::default(),
            pending: Vec::new(),
            blocks_found: 0,
            blocks_given_up: 0,
            objects_indexed: 0,
            objects_moved: 0,
            objects_dropped: 0,
        }
    }

    /// Fails with a conflict if a collector or another repair gets in between.
    pub async fn run(&mut self) -> Result<()> {
        let listed = self.list_found_blocks().await?;
        // A delta can be read only once its base is in the index.
        for takes_deltas in [false, true] {
            for &id in &listed {
                self.index_block(id, takes_deltas).await?;
            }
            self.commit_pending().await?;
        }
        self.empty_unsound_blocks().await
    }

    pub fn report(&self) -> impl Iterator<Item = String> {
        let counts = [
            ("data blocks listed again", self.blocks_found),
            ("missing or damaged data blocks given up", self.blocks_given_up),
            ("objects indexed again", self.objects_indexed),
            ("objects copied to new blocks", self.objects_moved),
            ("damaged objects taken out of the index", self.objects_dropped),
        ];
        counts
            .into_iter()
            .filter(|&(_, count)| count > 0)
            .map(|(what, count)| format!("{what}: {count}"))
    }

    /// Lists the blocks whose rows have been lost, and returns the ids of all that are listed.
    async fn list_found_blocks(&mut self) -> Result<Vec<u64>> {
        let summary = self.context.ledger.state().summary.clone();
        let mut listed = self.listed_blocks().await?;
        let dropped = Pages::<Dropped>::new().rest(&self.context.ledger).await?;
        let revoked = Pages::<Revoked>::new().rest(&self.context.ledger).await?;
        let is_accounted_for = |id| {
            summary.is_leased(id)
                || listed.binary_search(&id).is_ok()
                || dropped.binary_search_by_key(&id, |block| block.id).is_ok()
                || revoked.iter().any(|it| (it.grant.first..it.grant.end()).contains(&id))
        };
        let mut found = Vec::new();
        for id in (1..summary.next_id).filter(|&id| !is_accounted_for(id)) {
            if let Some(directory) = read_directory(&*self.context.ledger.io, id).await?
                && directory.is_intact
            {
                let has_deltas = !directory.bases.is_empty();
                found.push(Block { id, len: directory.block_len, time: 0, has_deltas });
            }
            yield_now().await;
        }
        self.blocks_found = found.len() as u64;
        for blocks in found.chunks(self.context.ledger.config.upload_records) {
            let mut request = Request::default();
            request.blocks = blocks.to_vec();
            self.commit(request, Vec::new()).await?;
        }
        listed.extend(found.iter().map(|block| block.id));
        sort_by_number(&mut listed, |&id| id);
        Ok(listed)
    }

    async fn listed_blocks(&self) -> Result<Vec<u64>> {
        let (mut blocks, mut ids) = (Pages::<Block>::new(), Vec::new());
        while let Some(page) = blocks.next(&self.context.ledger).await? {
            ids.extend(page.iter().map(|block| block.id));
        }
        Ok(ids)
    }

    /// Points the index at each intact object that it has no intact copy of, and away from each
    /// damaged one.
    async fn index_block(&mut self, id: u64, takes_deltas: bool) -> Result<()> {
        let mut directory = read_directory(&*self.context.ledger.io, id).await?.unwrap_or_default();
        directory.records.retain(|record| record.key.is_delta() == takes_deltas);
        if !directory.is_intact {
            self.unsound.insert(id);
        }
        for records in directory.records.chunks(LOOKUPS_PER_TURN) {
            let keys: Vec<_> = records.iter().map(|record| record.key).collect();
            let indexed = self.context.locate(&keys).await?;
            for (&Record { key, location }, indexed) in records.iter().zip(indexed) {
                yield_now().await;
                if self.read(key, indexed).await?.is_some() {
                    continue;
                }
                if self.read(key, location).await?.is_some() {
                    self.pending.push(Record { key, location });
                    self.objects_indexed += 1;
                } else if indexed.is_some() && indexed == location {
                    // First, so that it cannot hide a good copy that is on its way to the index.
                    self.pending.insert(0, Record { key, location: None });
                    self.objects_dropped += 1;
                }
            }
            if self.pending.len() >= self.context.ledger.config.upload_records {
                self.commit_pending().await?;
            }
        }
        Ok(())
    }

    /// Copies out what the index still finds in unsound or unlisted blocks, and forgets the rest.
    async fn empty_unsound_blocks(&mut self) -> Result<()> {
        let mut after = None;
        loop {
            let strays =
                self.context.ledger.read(async |state| self.strays(state, after).await).await?;
            let Some(&last) = strays.last() else { break };
            after = Some(last);
            let mut packer = Packer::new(self.context.clone(), Purpose::Copy);
            let moved = self.move_strays(strays, &mut packer).await;
            packer.conclude(moved).await?;
            self.commit_pending().await?;
        }
        // The blocks themselves stay, for whoever wants to try for more.
        self.blocks_given_up = self.unsound.len() as u64;
        let unlisted = self.unsound.iter().map(|&id| Block::key(id)).collect();
        self.commit(Request::default(), unlisted).await
    }

    async fn move_strays(&mut self, strays: Vec<Stray>, packer: &mut Packer) -> Result<()> {
        for (key, block) in strays {
            yield_now().await;
            let location = self.context.locate(&[key]).await?[0];
            if location.is_none_or(|location| location.block != block) {
                continue;
            }
            if let Some(plain) = self.read(key, location).await? {
                packer.add_again(key, &plain).await?;
                self.pending.extend(key.is_delta().then_some(Record { key, location: None }));
                self.objects_moved += 1;
            } else {
                self.pending.push(Record { key, location: None });
                self.objects_dropped += 1;
            }
        }
        Ok(())
    }

    /// The first keys after `after` that have a record in an unsound or unlisted block.
    async fn strays(&self, state: &State, after: Option<Stray>) -> Result<Vec<Stray>> {
        // Read after the state was taken, so that it has every block that the state uses.
        let listed = self.listed_blocks().await?;
        let is_stray =
            |block| self.unsound.contains(&block) || listed.binary_search(&block).is_err();
        let mut strays = BinaryHeap::new();
        let mut visit = |record: Record| {
            let stray = (record.key, record.block());
            if (1..Location::IN_COMMIT).contains(&stray.1)
                && is_stray(stray.1)
                && !record.key.is_hint()
                && Some(stray) > after
            {
                strays.push(stray);
                if strays.len() > STRAYS_AT_ONCE {
                    strays.pop();
                }
            }
        };
        state.records.iter().for_each(|(&key, &location)| visit(Record { key, location }));
        for segment in state.checkpoint.index.segments() {
            segment.scan(&*self.context.ledger.io, &mut visit).await?;
        }
        let mut strays = strays.into_sorted_vec();
        strays.dedup();
        Ok(strays)
    }

    /// A last resort, for when the commit that listed a block has been lost and its lease is still
    /// open. The block might equally be a live writer's, which may yet delete it, so its objects are
    /// copied. Returns whether any were new.
    pub async fn borrow_from_open_leases(&mut self) -> Result<bool> {
        let mut packer = Packer::new(self.context.clone(), Purpose::Copy);
        let moved_before = self.objects_moved;
        let borrowed = self.borrow(&mut packer).await;
        packer.conclude(borrowed).await?;
        Ok(self.objects_moved > moved_before)
    }

    async fn borrow(&mut self, packer: &mut Packer) -> Result<()> {
        let grants = self.context.ledger.state().summary.grants.clone();
        for id in grants.values().flat_map(|open| open.grant.first..open.grant.end()) {
            for Record { key, location } in
                read_directory(&*self.context.ledger.io, id).await?.unwrap_or_default().records
            {
                if self.context.find(&[key.in_full()]).await? == [None]
                    && let Some(plain) = self.read(key, location).await?
                {
                    packer.add_again(key, &plain).await?;
                    self.objects_moved += 1;
                }
                yield_now().await;
            }
        }
        Ok(())
    }

    /// The object, if it is intact at `location`.
    async fn read(&self, key: ObjectKey, location: Option<Location>) -> Result<Option<Vec<u8>>> {
        let Some(location) = location else { return Ok(None) };
        Ok(split_damage(read_object_at(self.context, key, location).await)?.ok())
    }

    async fn commit_pending(&mut self) -> Result<()> {
        let records = mem::take(&mut self.pending);
        if records.is_empty() {
            return Ok(());
        }
        self.commit(Request::of_records(records), Vec::new()).await
    }

    async fn commit(&mut self, mut request: Request, deleted_rows: Vec<Vec<u8>>) -> Result<()> {
        request.upkeep = Some(self.upkeep);
        let change = async move |transaction: &mut Transaction| {
            deleted_rows.iter().for_each(|key| transaction.write(key.clone(), None));
            Ok(transaction.position())
        };
        self.upkeep = self.context.ledger.transact(request, change).await?;
        Ok(())
    }
}
