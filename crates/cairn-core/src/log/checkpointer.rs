//! Writes a checkpoint, publishes it with a root, and deletes what it replaces. Commits go on
//! meanwhile. Of several writers who try, the first to create the root wins.

use super::blocks::Block;
use super::checkpoint::{Checkpoint, Garbage};
use super::commit::Grant;
use super::root::Root;
use super::{Lease, Ledger, State};
use crate::asl::block::Pack;
use crate::asl::{Location, Record};
use crate::error::error;
use crate::index::IndexWriter;
use crate::io::BlockSink;
use crate::table::node::Row;
use crate::table::{Rows, TableWriter, Version};
use crate::{ErrorKind, Folder, Key, Result, Written, yield_now};
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::mem;
use futures_util::future::try_join_all;

const DELETES_AT_ONCE: usize = 32;

/// Far more than any log holds. It keeps a false position from making a sweep endless.
const MOST_COMMITS_SWEPT: u64 = 1 << 20;

pub(super) async fn write_claimed(ledger: &Ledger, claim: Grant) -> Result<()> {
    let _turn = ledger.checkpoint_turns.take().await;
    let mut lease = Lease::new(ledger);
    lease.accept(claim);
    let mut checkpointer = Checkpointer::new(ledger, lease);
    let result = checkpointer.publish().await;
    checkpointer.finish(result).await
}

pub(super) struct Checkpointer<'a> {
    ledger: &'a Ledger,
    pub state: Rc<State>,
    pub lease: Lease<&'a Ledger>,
    /// Starts as the state's checkpoint, and becomes the new one.
    pub next: Checkpoint,
}

impl<'a> Checkpointer<'a> {
    /// Covers the log as far as the ledger has read it.
    pub fn new(ledger: &'a Ledger, lease: Lease<&'a Ledger>) -> Self {
        let state = ledger.state();
        let next = Checkpoint {
            summary: state.summary.clone(),
            index: state.checkpoint.index.clone(),
            table: state.checkpoint.table.clone(),
            garbage: Garbage { commits_after: state.root.position, blocks: Vec::new() },
        };
        Self { ledger, state, lease, next }
    }

    pub fn table_writer(&mut self) -> TableWriter<'_, Lease<&'a Ledger>> {
        TableWriter {
            table: &mut self.next.table,
            io: &self.ledger.io,
            sink: &mut self.lease,
            obsolete: &mut self.next.garbage.blocks,
            part_bytes: self.ledger.config.part_bytes,
        }
    }

    /// Fails with [`ErrorKind::Conflict`] if another checkpoint came first.
    pub async fn publish(&mut self) -> Result<()> {
        let state = self.state.clone();
        let mut records: Vec<_> =
            state.records.iter().map(|(&key, &location)| Record { key, location }).collect();
        let block_rows = self.move_inline_objects(&mut records).await?;
        records.sort_unstable_by_key(|record| (record.key.word(0), record.key));
        let mut index = IndexWriter {
            index: &mut self.next.index,
            io: &*self.ledger.io,
            sink: &mut self.lease,
            obsolete: &mut self.next.garbage.blocks,
            shard_records: self.ledger.config.shard_records,
            position: state.position(),
        };
        index.add(&records, state.root.position + 1).await?;
        drop(records);

        let mut rows: Vec<_> = state.rows.iter().chain(&block_rows).map(Row::of).collect();
        rows.sort_by_key(|row| row.key);
        self.table_writer().add(rows.into_iter()).await?;

        self.list_garbage().await?;
        let root = self.write_checkpoint().await?;
        self.write_root(root).await
    }

    /// Moves the objects that commits carry into data blocks, and returns the rows that list those.
    async fn move_inline_objects(&mut self, records: &mut Vec<Record>) -> Result<Rows> {
        let is_inline = |record: &mut Record| record.block() >= Location::IN_COMMIT;
        let inline = records.extract_if(.., is_inline);
        let mut inline: Vec<_> =
            inline.filter_map(|record| Some((record.location?, record.key))).collect();
        inline.sort_unstable_by_key(|&(location, key)| (location.block, location.offset, key));

        let mut rows = Rows::new();
        let mut pack = Pack::default();
        let mut commits = inline.chunk_by(|(a, _), (b, _)| a.block == b.block).peekable();
        while let Some(objects) = commits.next() {
            let (first, _) = objects[0];
            let end = objects.iter().map(|(location, _)| location.end()).max().unwrap_or(0);
            let len = (end - u64::from(first.offset)).min(crate::io::MAX_BLOCK as u64) as usize;
            let read = self.ledger.io.read(first.key(), first.offset.into(), len);
            let mut payload = read.await?.ok_or_else(|| first.key().missing())?;
            // Damaged objects move as they are, and stay as easy to detect.
            payload.resize(len, 0);
            for (index, (location, key)) in objects.iter().enumerate() {
                pack.copy(
                    *key,
                    location,
                    location.within(&payload, first.offset).unwrap_or_default(),
                );
                let is_last = index + 1 == objects.len() && commits.peek().is_none();
                if is_last || pack.is_full(self.ledger.config.block_bytes) {
                    let (block, moved) =
                        Block::write(mem::take(&mut pack), &mut self.lease).await?;
                    let (key, value) = block.row();
                    rows.insert(
                        key,
                        Version { position: self.state.position(), value: Some(value) },
                    );
                    records.extend(moved);
                }
            }
            yield_now().await;
        }
        Ok(rows)
    }

    /// Takes over the last checkpoint's garbage, if its sweep did not finish.
    async fn list_garbage(&mut self) -> Result<()> {
        let State { root, checkpoint, .. } = &*self.state;
        if self.ledger.io.exists(Folder::Commits.key(root.position)).await? {
            self.next.garbage.commits_after = checkpoint.garbage.commits_after;
            self.next.garbage.blocks.extend(&checkpoint.garbage.blocks);
        }
        self.next.garbage.blocks.push(root.checkpoint_key());
        Ok(())
    }

    async fn write_checkpoint(&mut self) -> Result<Root> {
        let checkpoint_id = self.lease.next_id().await?;
        self.lease.settle().await?;
        for first in &self.lease.grants {
            self.next.summary.leases.remove(first);
        }
        let frame = self.next.to_frame().signed(self.ledger.io.secret());
        let root = Root {
            number: self.state.root.number + 1,
            position: self.state.position(),
            next_id: self.ledger.state().summary.next_id,
            checkpoint_id,
            checkpoint_seal: frame.seal(),
            ..self.state.root
        };
        self.lease.write(root.checkpoint_key(), frame.to_block(&[])).await?;
        self.lease.settle().await?;
        Ok(root)
    }

    async fn write_root(&mut self, root: Root) -> Result<()> {
        let io = &*self.ledger.io;
        // From here on the new blocks may be in use, until that is disproved.
        let blocks = mem::take(&mut self.lease.unlisted);
        let grants = mem::take(&mut self.lease.grants);
        let written = io.write(root.key(), root.to_block(io.secret())).await;
        if written == Ok(Written::Created) {
            // The checkpoint itself ends the leases that it knew of.
            self.lease.grants = grants;
            self.lease.grants.retain(|first| !self.state.summary.leases.contains_key(first));
            return Ok(());
        }
        let failure =
            written.err().unwrap_or_else(|| error!(Conflict, "another checkpoint came first"));
        let has_lost = match io.exists(root.key()).await? {
            true => Root::read(io, root.number).await? != root,
            false => matches!(failure.kind(), ErrorKind::NoSpace | ErrorKind::ReadOnly),
        };
        if has_lost {
            (self.lease.unlisted, self.lease.grants) = (blocks, grants);
        }
        Err(failure)
    }

    /// Cleans up after [`Self::publish`], whatever its result.
    pub async fn finish(self, published: Result<()>) -> Result<()> {
        let Self { ledger, state, mut lease, next } = self;
        drop(state);
        if published.is_err() {
            lease.abandon().await;
            return published;
        }
        // Moving on first keeps this handle's readers off what is about to go.
        ledger.refresh().await?;
        lease.release().await;
        sweep(ledger, &next).await
    }
}

/// Old checkpoints go first, so that the loss of the new root cannot pass for a shorter log. The
/// newest commit goes last, so that its absence shows the work to be done.
async fn sweep(ledger: &Ledger, checkpoint: &Checkpoint) -> Result<()> {
    let Garbage { commits_after, blocks } = &checkpoint.garbage;
    let (checkpoints, others): (Vec<Key>, Vec<Key>) =
        blocks.iter().partition(|key| key.folder == Folder::Checkpoints);
    let last = checkpoint.summary.position;
    let first = (commits_after + 1).max(last.saturating_sub(MOST_COMMITS_SWEPT));
    let commits = (first..last).map(|position| Folder::Commits.key(position));
    delete_all(ledger, checkpoints.into_iter()).await?;
    delete_all(ledger, commits.chain(others)).await?;
    ledger.io.delete(Folder::Commits.key(last)).await
}

async fn delete_all(ledger: &Ledger, keys: impl Iterator<Item = Key>) -> Result<()> {
    let mut deletes = keys.map(|key| ledger.io.delete(key));
    while !try_join_all(deletes.by_ref().take(DELETES_AT_ONCE)).await?.is_empty() {
        yield_now().await;
    }
    Ok(())
}
