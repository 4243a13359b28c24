//! Gathers an upload's new objects into blocks, and commits them.

use super::fetch::Fetch;
use crate::asl::block::Pack;
use crate::asl::{Location, ObjectKey, Record};
use crate::cache::HashSet;
use crate::io::{BlockSink, MAX_BLOCK};
use crate::log::lists::Block;
use crate::log::{Lease, Ledger, Purpose, Request};
use crate::{ErrorKind, Result, Secret, yield_now};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::mem;

const OBJECTS_PER_TURN: usize = 16;

/// Small objects are kept apart from the chunks of large files, which are read in long runs.
#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    Small,
    Large,
}

pub(crate) struct Packer {
    ledger: Rc<Ledger>,
    pub lease: Lease<Rc<Ledger>>,
    open: [Pack; 2],
    /// Sealed, and not yet committed.
    blocks: Vec<Block>,
    records: Vec<Record>,
    /// The objects that this packer has and the index lacks.
    uncommitted: HashSet<ObjectKey>,
    /// The encoded length of all that it has added.
    pub stored: u64,
    /// Whether any object that it was given is now known only to the index.
    pub relies_on_index: bool,
}

impl Packer {
    pub fn new(ledger: Rc<Ledger>, purpose: Purpose) -> Self {
        Self {
            lease: Lease::new(ledger.clone(), purpose),
            ledger,
            open: Default::default(),
            blocks: Vec::new(),
            records: Vec::new(),
            uncommitted: HashSet::default(),
            stored: 0,
            relies_on_index: false,
        }
    }

    pub fn secret(&self) -> Option<&Secret> {
        self.ledger.io.secret()
    }

    /// Adds those of `objects` that the store lacks, or holds damaged.
    pub async fn add_missing(
        &mut self,
        objects: &[(ObjectKey, &[u8])],
        shelf: Shelf,
    ) -> Result<()> {
        let keys: Vec<_> = objects.iter().map(|&(key, _)| key).collect();
        let mut locations = self.ledger.locate(&keys).await?;
        if !self.ledger.config.trusts_index && locations.iter().any(Option::is_some) {
            Box::pin(self.forget_damaged(objects, &mut locations)).await?;
        }
        for (&(key, plain), location) in objects.iter().zip(locations) {
            match location {
                None => self.add(key, plain, shelf).await?,
                Some(_) => self.relies_on_index = true,
            }
        }
        self.commit_if_many().await
    }

    async fn forget_damaged(
        &self,
        objects: &[(ObjectKey, &[u8])],
        locations: &mut [Option<Location>],
    ) -> Result<()> {
        let found = || objects.iter().zip(&*locations).filter_map(|(&it, &at)| Some((it, at?)));
        let fetch = Fetch::at(&self.ledger, found().map(|((key, _), at)| (key, at)).collect());
        let are_sound = fetch.compare(&self.ledger, found().map(|((_, plain), _)| plain)).await?;
        for (location, is_sound) in locations.iter_mut().filter(|at| at.is_some()).zip(are_sound) {
            location.take_if(|_| !is_sound);
        }
        Ok(())
    }

    /// Copies `objects` out of the one block that holds them, unless any is damaged.
    pub async fn copy(&mut self, objects: &[(ObjectKey, Location)]) -> Result<bool> {
        let Some(first) = objects.iter().map(|(_, at)| *at).min_by_key(|at| at.offset) else {
            return Ok(true);
        };
        let end = objects.iter().map(|(_, at)| at.end()).max().unwrap_or(0);
        let len = (end - u64::from(first.offset)).min(MAX_BLOCK as u64) as usize;
        let bytes = self.ledger.io.read(first.key(), first.offset.into(), len).await?;
        let stored = |location: &Location| location.within(bytes.as_ref()?, first.offset);
        let mut plain = Vec::new();
        for group in objects.chunks(OBJECTS_PER_TURN) {
            for (key, location) in group {
                plain.clear();
                let mut codec = self.ledger.codec.borrow_mut();
                if codec.open(key, location, stored(location), &mut plain).is_err() {
                    return Ok(false);
                }
            }
            yield_now().await;
        }
        for (key, location) in objects {
            if self.uncommitted.insert(*key) {
                let stored = stored(location).expect("the object has just been read");
                self.open[Shelf::Large as usize].copy(*key, location, stored);
                self.stored += stored.len() as u64;
                self.seal_if_full(Shelf::Large).await?;
            }
        }
        self.commit_if_many().await.map(|()| true)
    }

    /// Adds an object whether or not the index knows it.
    pub async fn add_again(&mut self, key: ObjectKey, plain: &[u8]) -> Result<()> {
        self.add(key, plain, Shelf::Small).await?;
        self.commit_if_many().await
    }

    async fn add(&mut self, key: ObjectKey, plain: &[u8], shelf: Shelf) -> Result<()> {
        if !self.uncommitted.insert(key) {
            return Ok(());
        }
        let pack = &mut self.open[shelf as usize];
        self.stored += pack.add(key, plain, &mut self.ledger.codec.borrow_mut()) as u64;
        self.seal_if_full(shelf).await
    }

    async fn seal_if_full(&mut self, shelf: Shelf) -> Result<()> {
        let (pack, block_bytes) = (&mut self.open[shelf as usize], self.ledger.config.block_bytes);
        if pack.is_full(block_bytes) {
            // More is likely to follow, and growing a block by doubling would copy it.
            let pack = mem::replace(pack, Pack::with_capacity(block_bytes + block_bytes / 8));
            Box::pin(self.seal(pack)).await?;
        }
        Ok(())
    }

    async fn seal(&mut self, pack: Pack) -> Result<()> {
        let (block, records) = Block::write(pack, &mut self.lease).await?;
        self.blocks.push(block);
        self.records.extend(records);
        Ok(())
    }

    /// Keeps memory bounded however long the upload is. No name leads to these objects yet.
    async fn commit_if_many(&mut self) -> Result<()> {
        if self.records.len() >= self.ledger.config.upload_records {
            self.records.iter().for_each(|record| _ = self.uncommitted.remove(&record.key));
            Box::pin(self.commit(Request::default())).await?;
        }
        Ok(())
    }

    /// Seals the open packs, or hands them to `request` if they are small.
    pub async fn gather(&mut self, request: &mut Request) -> Result<()> {
        for pack in mem::take(&mut self.open) {
            if pack.objects().len() > self.ledger.config.inline_bytes {
                Box::pin(self.seal(pack)).await?;
            } else if !pack.is_empty() {
                request.inline.push(pack);
            }
        }
        self.uncommitted.clear();
        Ok(())
    }

    /// Commits everything in blocks, which collectors leave alone while the lease is open.
    pub async fn commit_in_blocks(&mut self) -> Result<()> {
        for pack in mem::take(&mut self.open).into_iter().filter(|pack| !pack.is_empty()) {
            self.seal(pack).await?;
        }
        self.uncommitted.clear();
        if self.blocks.is_empty() { Ok(()) } else { self.commit(Request::default()).await }
    }

    /// Commits what is left and ends the lease, or abandons it if `work` or that has failed.
    pub async fn conclude<T>(&mut self, work: Result<T>) -> Result<T> {
        let result = match work {
            Ok(value) => self.commit_in_blocks().await.map(|()| value),
            failed => failed,
        };
        self.abandon().await;
        result
    }

    /// Commits the sealed blocks along with `request`. The lease stays open.
    pub async fn commit(&mut self, mut request: Request) -> Result<()> {
        self.lease.settle().await?;
        request.records.append(&mut self.records);
        request.blocks = mem::take(&mut self.blocks);
        request.holds.clone_from(&self.lease.grants);
        self.relies_on_index = true;
        // Once a commit may list the blocks they are no longer ours to delete.
        let blocks = mem::take(&mut self.lease.unlisted);
        let grants = mem::take(&mut self.lease.grants);
        let result = self.ledger.commit(request).await;
        match &result {
            Ok(()) => self.lease.grants = grants,
            Err(error) if error.kind() == ErrorKind::Uncertain => {}
            Err(_) => (self.lease.unlisted, self.lease.grants) = (blocks, grants),
        }
        result
    }

    pub async fn abandon(&mut self) {
        Box::pin(self.lease.abandon()).await;
    }
}
