//! Gathers an upload's new objects into blocks, and commits them.

use super::coding::{Coder, Encoded, Form, Reliance, Shelf};
use super::fetch::Fetch;
use super::rescue::rescue_bases;
use crate::asl::block::Pack;
use crate::asl::io::BlockSink;
use crate::asl::{Location, ObjectKey, Record};
use crate::collections::HashSet;
use crate::context::Context;
use crate::log::lists::Block;
use crate::log::{Lease, Ledger, Purpose, Request};
use crate::{Error, ErrorKind, Reason, Result, Secret};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::mem;

pub(crate) struct Packer {
    pub(super) context: Rc<Context>,
    pub lease: Lease<Rc<Ledger>>,
    coder: Coder,
    pub(super) open: Encoded,
    /// Sealed, and not yet committed.
    blocks: Vec<Block>,
    records: Vec<Record>,
    lost: Option<Error>,
    /// The objects that this packer has and the index lacks.
    pub(super) uncommitted: HashSet<ObjectKey>,
    /// Whether any object that it was given is now known only to the index.
    pub relies_on_index: bool,
    /// Whether all its objects are given straight after a look at the log.
    pub is_fresh: bool,
}

impl Packer {
    pub fn new(context: Rc<Context>, purpose: Purpose) -> Self {
        Self {
            lease: Lease::new(context.ledger.clone(), purpose),
            coder: Coder::new(context.clone()),
            context,
            open: Encoded::default(),
            blocks: Vec::new(),
            records: Vec::new(),
            lost: None,
            uncommitted: HashSet::default(),
            relies_on_index: false,
            is_fresh: false,
        }
    }

    pub fn secret(&self) -> Option<&Secret> {
        self.context.ledger.io.secret()
    }

    /// The encoded length of all that it has packed.
    pub fn stored(&self) -> u64 {
        self.open.bytes
    }

    /// Adds those of `objects` that the store lacks, or holds damaged.
    pub async fn add_missing(
        &mut self,
        objects: &[(ObjectKey, &[u8])],
        shelf: Shelf,
    ) -> Result<()> {
        let keys: Vec<_> = objects.iter().map(|&(key, _)| key).collect();
        let locations = self.context.find(&keys).await?;
        let mut are_sound = Vec::new().into_iter();
        if !self.context.ledger.config.trusts_index && locations.iter().any(Option::is_some) {
            are_sound = Box::pin(self.read_back(objects, &locations)).await?.into_iter();
        }
        for (&(key, plain), location) in objects.iter().zip(locations) {
            if location.is_none() {
                self.add(key, plain, shelf, Form::Smallest).await?;
            } else if are_sound.next() == Some(false) {
                self.add(key, plain, shelf, Form::Full).await?;
            } else {
                self.relies_on_index = true;
            }
        }
        self.commit_if_many().await
    }

    /// For each of `objects` that has a location, whether it is intact there.
    async fn read_back(
        &self,
        objects: &[(ObjectKey, &[u8])],
        locations: &[Option<Location>],
    ) -> Result<Vec<bool>> {
        let found = || objects.iter().zip(locations).filter_map(|(&it, &at)| Some((it, at?)));
        let fetch = Fetch::at(&self.context, found().map(|((key, _), at)| (key, at)).collect());
        fetch.compare(&self.context, found().map(|((_, plain), _)| plain)).await
    }

    /// Adds an object whether or not the index knows it.
    pub async fn add_again(&mut self, key: ObjectKey, plain: &[u8]) -> Result<()> {
        self.add(key.in_full(), plain, Shelf::Small, Form::Full).await?;
        self.commit_if_many().await
    }

    async fn add(&mut self, key: ObjectKey, plain: &[u8], shelf: Shelf, form: Form) -> Result<()> {
        if !self.uncommitted.insert(key) {
            return Ok(());
        }
        let has_company = !self.lease.grants.is_empty();
        self.coder.add((key, plain), shelf, form, has_company, &mut self.open).await?;
        while self.coder.is_behind() {
            Box::pin(self.pack_oldest()).await?;
        }
        self.seal_if_full(shelf).await
    }

    /// Packs all that has been added.
    async fn finish_encoding(&mut self) -> Result<()> {
        self.coder.send_order();
        while !self.coder.is_empty() {
            Box::pin(self.pack_oldest()).await?;
        }
        Ok(())
    }

    async fn pack_oldest(&mut self) -> Result<()> {
        self.coder.pack_oldest(&mut self.open).await.inspect_err(|error| self.lose(error))?;
        self.seal_if_full(Shelf::Small).await?;
        self.seal_if_full(Shelf::Large).await
    }

    pub(super) async fn seal_if_full(&mut self, shelf: Shelf) -> Result<()> {
        let (pack, block_bytes) =
            (&mut self.open.packs[shelf as usize], self.context.ledger.config.block_bytes);
        if pack.is_full(block_bytes) {
            // More is likely to follow, and growing a block by doubling would copy it.
            let pack = mem::replace(pack, Pack::with_capacity(block_bytes + block_bytes / 3));
            Box::pin(self.seal(pack)).await?;
        }
        Ok(())
    }

    async fn seal(&mut self, pack: Pack) -> Result<()> {
        let (block, records) =
            Block::write(pack, &mut self.lease).await.inspect_err(|error| self.lose(error))?;
        self.blocks.push(block);
        self.records.extend(records);
        Ok(())
    }

    /// Deltas may rest on objects that are now lost, so nothing more can be committed.
    fn lose(&mut self, cause: &Error) {
        self.lost = Some(cause.clone());
    }

    /// Keeps memory bounded however long the upload is. No name leads to these objects yet.
    pub(super) async fn commit_if_many(&mut self) -> Result<()> {
        if self.records.len() >= self.context.ledger.config.upload_records {
            Box::pin(self.commit_in_blocks()).await?;
        }
        Ok(())
    }

    /// Seals the open packs that are too large to travel inside a commit.
    pub async fn seal_large(&mut self) -> Result<()> {
        self.seal_over(Some(self.context.ledger.config.inline_bytes)).await
    }

    async fn seal_over(&mut self, bytes: Option<usize>) -> Result<()> {
        self.finish_encoding().await?;
        for shelf in 0..self.open.packs.len() {
            let pack = &mut self.open.packs[shelf];
            if !pack.is_empty() && Some(pack.objects().len()) > bytes {
                let pack = mem::take(pack);
                Box::pin(self.seal(pack)).await?;
            }
        }
        Ok(())
    }

    /// Commits everything in blocks, which collectors leave alone while the lease is open.
    pub async fn commit_in_blocks(&mut self) -> Result<()> {
        self.seal_over(None).await?;
        if self.blocks.is_empty() { Ok(()) } else { self.commit(&Request::default).await }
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

    /// Commits everything along with what `request` makes. The lease stays open.
    pub async fn commit(&mut self, request: &dyn Fn() -> Request) -> Result<()> {
        self.lost.clone().map_or(Ok(()), Err)?;
        self.finish_encoding().await?;
        self.lease.settle().await?;
        self.relies_on_index = true;
        let (mut inline, records) =
            (Vec::from(mem::take(&mut self.open.packs)), mem::take(&mut self.records));
        inline.retain(|pack| !pack.is_empty());
        let result = if self.open.reliance.bases.is_empty() {
            self.commit_once(request(), records, inline).await
        } else {
            Box::pin(self.commit_deltas(request, &records, &inline)).await
        };
        self.coder.note_commit();
        self.uncommitted.clear();
        self.blocks.clear();
        result
    }

    /// No delta may enter the index without its base, and a collector may have dropped one.
    async fn commit_deltas(
        &mut self,
        request: &dyn Fn() -> Request,
        records: &[Record],
        inline: &[Pack],
    ) -> Result<()> {
        let Reliance { mut bases, since } = mem::take(&mut self.open.reliance);
        let own = records.iter().chain(inline.iter().flat_map(Pack::records));
        own.for_each(|record| _ = bases.remove(&record.key));
        let mut since = since.filter(|_| !bases.is_empty());
        let mut helper = Self::new(self.context.clone(), Purpose::Copy);
        let result = loop {
            let mut request = request();
            request.relies_since = since;
            match self.commit_once(request, records.to_vec(), inline.to_vec()).await {
                Err(error) if error.is_conflict() && error.reason() == Some(Reason::Missing) => {}
                result => break result,
            }
            since = Some(self.context.ledger.state().position());
            if let Err(error) = rescue_bases(&self.context, &mut helper, &bases).await {
                break Err(error);
            }
        };
        helper.abandon().await;
        result
    }

    async fn commit_once(
        &mut self,
        mut request: Request,
        records: Vec<Record>,
        inline: Vec<Pack>,
    ) -> Result<()> {
        (request.records, request.inline) = (records, inline);
        request.blocks.clone_from(&self.blocks);
        request.holds.clone_from(&self.lease.grants);
        request.is_fresh = self.is_fresh && request.holds.is_empty();
        // Once a commit may list the blocks they are no longer ours to delete.
        let blocks = mem::take(&mut self.lease.unlisted);
        let grants = mem::take(&mut self.lease.grants);
        let result = self.context.ledger.commit(request).await;
        match &result {
            Ok(()) => self.lease.grants = grants,
            Err(error) if error.kind() == ErrorKind::Uncertain => {}
            Err(_) => (self.lease.unlisted, self.lease.grants) = (blocks, grants),
        }
        result
    }

    pub async fn abandon(&mut self) {
        self.coder = Coder::new(self.context.clone());
        Box::pin(self.lease.abandon()).await;
    }
}
