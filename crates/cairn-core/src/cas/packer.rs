//! Gathers an upload's new objects into blocks, and commits them.

use crate::asl::block::Pack;
use crate::asl::{ObjectKey, Record};
use crate::cache::HashSet;
use crate::io::BlockSink;
use crate::log::blocks::Block;
use crate::log::{Lease, Ledger, Request};
use crate::{ErrorKind, Result, Secret};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::mem;

/// Small objects are kept apart from the chunks of large files, which are read in long runs.
#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    Small,
    Large,
}

pub(crate) struct Packer {
    ledger: Rc<Ledger>,
    lease: Lease<Rc<Ledger>>,
    open: [Pack; 2],
    /// Sealed, and not yet committed.
    blocks: Vec<Block>,
    records: Vec<Record>,
    /// The objects that this packer has and the index lacks.
    uncommitted: HashSet<ObjectKey>,
    /// The encoded length of all that it has added.
    pub stored: u64,
}

impl Packer {
    pub fn new(ledger: Rc<Ledger>) -> Self {
        Self {
            lease: Lease::new(ledger.clone()),
            ledger,
            open: Default::default(),
            blocks: Vec::new(),
            records: Vec::new(),
            uncommitted: HashSet::default(),
            stored: 0,
        }
    }

    pub fn secret(&self) -> Option<&Secret> {
        self.ledger.io.secret()
    }

    /// Adds those of `objects` that the store lacks.
    pub async fn add_missing(
        &mut self,
        objects: &[(ObjectKey, &[u8])],
        shelf: Shelf,
    ) -> Result<()> {
        let keys: Vec<_> = objects.iter().map(|&(key, _)| key).collect();
        let locations = self.ledger.locate(&keys).await?;
        for (&(key, plain), location) in objects.iter().zip(locations) {
            if location.is_none() {
                self.add(key, plain, shelf).await?;
            }
        }
        self.commit_if_many().await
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
        let block_bytes = self.ledger.config.block_bytes;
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
            Box::pin(self.commit_sealed(Request::default())).await??;
        }
        Ok(())
    }

    /// Commits everything along with `request`. The inner result is that of its change.
    pub async fn commit(&mut self, mut request: Request) -> Result<Result<u64>> {
        for pack in mem::take(&mut self.open) {
            if pack.objects().len() > self.ledger.config.inline_bytes {
                Box::pin(self.seal(pack)).await?;
            } else if !pack.is_empty() {
                request.inline.push(pack);
            }
        }
        request.releases.clone_from(&self.lease.grants);
        let outcome = self.commit_sealed(request).await?;
        self.lease = Lease::new(self.ledger.clone());
        self.uncommitted.clear();
        Ok(outcome)
    }

    async fn commit_sealed(&mut self, mut request: Request) -> Result<Result<u64>> {
        self.lease.settle().await?;
        request.records.append(&mut self.records);
        request.blocks = mem::take(&mut self.blocks);
        // Once a commit may list the blocks they are no longer ours to delete.
        let blocks = mem::take(&mut self.lease.unlisted);
        let grants = mem::take(&mut self.lease.grants);
        let receipt = self.ledger.commit_with_receipt(request).await;
        match &receipt {
            Ok(_) => self.lease.grants = grants,
            Err(error) if error.kind() == ErrorKind::Uncertain => {}
            Err(_) => (self.lease.unlisted, self.lease.grants) = (blocks, grants),
        }
        Ok(receipt?.outcome)
    }

    pub async fn abandon(&mut self) {
        Box::pin(self.lease.abandon()).await;
    }
}
