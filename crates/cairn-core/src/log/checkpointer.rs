//! Writes a checkpoint, publishes it with a root, and deletes what it replaces. Commits go on
//! meanwhile. Of several writers who try, the first to create the root wins.

use super::checkpoint::{Checkpoint, Garbage};
use super::commit::{Grant, Purpose};
use super::lists::{Block, Listed, SharedPart, read_list};
use super::root::Root;
use super::{Lease, Ledger, State};
use crate::asl::block::Pack;
use crate::asl::io::BlockSink;
use crate::asl::{Location, ObjectKey, Record};
use crate::collections::{sort, sort_by_bytes};
use crate::error::error;
use crate::index::IndexWriter;
use crate::table::node::Row;
use crate::table::{Part, Rows, Table, TableWriter, Version, view};
use crate::wire::Input;
use crate::{ErrorKind, Folder, Key, Result, Written, yield_now};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::mem;
use futures_util::future::try_join_all;

const DELETES_AT_ONCE: usize = 32;
const CHECKPOINT_TRIES: usize = 4;

/// Far more than any log holds. It keeps a false position from making a sweep endless.
const MOST_COMMITS_SWEPT: u64 = 1 << 20;

pub(super) async fn write_claimed(ledger: &Ledger, claim: Grant) -> Result<()> {
    let _turn = ledger.checkpoint_turns.take().await;
    let mut lease = Lease::new(ledger, Purpose::Checkpoint);
    lease.accept(claim);
    Checkpointer::new(ledger, lease).run(Chore::None).await.map(drop)
}

/// What a checkpoint does besides.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Chore {
    None,
    CompactIndex,
    /// The index and the table. Views would keep the table's old parts, so this is for when there
    /// are none.
    CompactBoth,
    FlattenTable,
    MendViews,
}

/// Publishes a checkpoint of all that the ledger has seen. `None` if others keep coming first.
pub(crate) async fn checkpoint_now(ledger: &Ledger, chore: Chore) -> Result<Option<Published>> {
    let _turn = ledger.checkpoint_turns.take().await;
    for _ in 0..CHECKPOINT_TRIES {
        let mut lease = Lease::new(ledger, Purpose::Checkpoint);
        lease.open().await?;
        let checkpointer = Checkpointer::new(ledger, lease);
        let next_root = checkpointer.state.root.next_key();
        match Box::pin(checkpointer.run(chore)).await {
            Err(error) if error.is_conflict() => {}
            Err(error) if error.is_damage() && ledger.io.exists(next_root).await? => {}
            result => return result.map(Some),
        }
    }
    Ok(None)
}

/// Whether a checkpoint with this chore, which compacts, would leave the store as it is.
pub(crate) async fn is_compact(ledger: &Ledger, chore: Chore) -> Result<bool> {
    let read = async |state: &State| {
        let Checkpoint { index, table, .. } = &*state.checkpoint;
        if !(state.rows.is_empty() && state.records.is_empty() && state.frozen.is_empty()) {
            return Ok(false);
        }
        let mut is_compact = chore == Chore::CompactIndex || table.is_flat();
        for part in table.parts().filter(|_| chore == Chore::CompactBoth) {
            is_compact &= part.probe(&*ledger.io).await?;
        }
        Ok(is_compact
            && index.is_compact(&*ledger.io, &worth_keeping(ledger, state).await?).await?)
    };
    ledger.read(read).await
}

/// Tells the index's records from hints at blocks that have gone.
async fn worth_keeping<'a>(
    ledger: &Ledger,
    state: &'a State,
) -> Result<impl Fn(&Record) -> bool + use<'a>> {
    let listed = read_list::<Block>(ledger.table(state)).await?;
    Ok(move |record: &Record| {
        let id = record.block();
        !record.key.is_hint()
            || id >= state.summary.next_id
            || state.summary.is_leased(id)
            || listed.binary_search_by_key(&id, |block| block.id).is_ok()
    })
}

pub(crate) struct Published {
    key: Key,
    checkpoint: Checkpoint,
}

impl Published {
    pub fn uses(&self, key: Key) -> bool {
        [self.key, self.key.twin()].contains(&key)
            || self.checkpoint.index.segments().any(|segment| segment.key() == key)
            || self.checkpoint.table.parts().any(|part| part.files().contains(&key))
    }
}

pub(super) struct Checkpointer<'a> {
    ledger: &'a Ledger,
    pub state: Rc<State>,
    pub lease: Lease<&'a Ledger>,
    /// Starts as the state's checkpoint, and becomes the new one.
    pub next: Checkpoint,
    /// Those that the checkpoint itself adds to the table.
    rows: Rows,
    /// The first position at which the table may lack rows, if a repair has found one.
    pub lost_from: Option<u64>,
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
        Self { ledger, state, lease, next, rows: Rows::new(), lost_from: None }
    }

    async fn run(mut self, chore: Chore) -> Result<Published> {
        let published = self.publish(chore).await;
        self.finish(published).await
    }

    pub fn add_row(&mut self, (key, value): (Vec<u8>, Vec<u8>)) {
        self.rows.insert(key, Version { position: self.state.position(), value: Some(value) });
    }

    /// Leaves the deleting of the table's present parts to collectors.
    pub fn share_parts(&mut self) {
        let listed = |part: &Part| SharedPart { id: part.id, len: part.stored_len() }.row();
        let rows: Vec<_> = self.next.table.share().into_iter().map(listed).collect();
        rows.into_iter().for_each(|row| self.add_row(row));
    }

    /// Keeps the table as it now stands, as the view at `position`.
    fn keep_view(&mut self, position: u64) {
        self.share_parts();
        let mut value = Vec::new();
        self.next.table.without_drafts().encode(&mut value);
        self.add_row((view::key(position), value));
    }

    /// Rewrites the damaged parts of every view.
    async fn mend_views(&mut self) -> Result<()> {
        let state = self.state.clone();
        let views = self.ledger.table(&state).scan(&[view::PREFIX], None, usize::MAX).await?;
        for (key, value) in views {
            let position = key[1..].try_into().ok().map(u64::from_be_bytes);
            let Some((position, table)) = position.zip(Table::decode(&mut Input::new(&value)))
            else {
                continue;
            };
            let present = mem::replace(&mut self.next.table, table);
            if !self.table_writer().mend().await?.is_empty() {
                self.keep_view(position);
            }
            self.next.table = present;
        }
        Ok(())
    }

    pub fn table_writer(&mut self) -> TableWriter<'_, Lease<&'a Ledger>> {
        TableWriter {
            table: &mut self.next.table,
            io: &self.ledger.io,
            sink: &mut self.lease,
            obsolete: &mut self.next.garbage.blocks,
            part_bytes: self.ledger.config.part_bytes,
            position: self.state.position(),
        }
    }

    /// Fails with [`ErrorKind::Conflict`] if another checkpoint came first.
    pub async fn publish(&mut self, chore: Chore) -> Result<Root> {
        // A collector that ends the lease later than this takes the next root before it deletes.
        self.state.summary.check_open(&self.lease.grants[..1])?;
        self.write_index(matches!(chore, Chore::CompactIndex | Chore::CompactBoth)).await?;
        if chore == Chore::MendViews {
            Box::pin(self.mend_views()).await?;
        }
        self.write_table().await?;
        if matches!(chore, Chore::CompactBoth | Chore::FlattenTable) {
            Box::pin(self.table_writer().flatten()).await?;
        }
        self.list_garbage().await?;
        let root = self.write_checkpoint().await?;
        self.write_root(root).await.map(|()| root)
    }

    async fn write_index(&mut self, compacts: bool) -> Result<()> {
        let state = self.state.clone();
        let mut records: Vec<_> =
            state.records.iter().map(|(&key, &location)| Record { key, location }).collect();
        self.move_inline_objects(&mut records).await?;
        ObjectKey::sort(&mut records, |record| &record.key);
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
        if !compacts {
            return Ok(());
        }
        Box::pin(index.compact(&worth_keeping(self.ledger, &state).await?)).await
    }

    async fn write_table(&mut self) -> Result<()> {
        let state = self.state.clone();
        for frozen in &state.frozen {
            let rows: Vec<_> = frozen.rows.iter().map(Row::of).collect();
            self.table_writer().add(rows.into_iter()).await?;
            self.note_loss_by(frozen.position);
            self.keep_view(frozen.position);
        }
        self.note_loss_by(state.position());
        let own = mem::take(&mut self.rows);
        let mut rows: Vec<_> = own.iter().chain(&state.rows).map(Row::of).collect();
        sort_by_bytes(&mut rows, |row| row.key);
        rows.dedup_by_key(|row| row.key);
        self.table_writer().add(rows.into_iter()).await
    }

    /// Marks the table as one that lacks rows, if it does at `position`.
    fn note_loss_by(&mut self, position: u64) {
        if self.lost_from.is_some_and(|first| first <= position) {
            self.next.table.forgotten = self.state.position();
            self.next.summary.note_loss();
        }
    }

    /// Moves the objects that commits carry into data blocks.
    async fn move_inline_objects(&mut self, records: &mut Vec<Record>) -> Result<()> {
        let is_inline = |record: &mut Record| record.block() >= Location::IN_COMMIT;
        let inline = records.extract_if(.., is_inline);
        let mut inline: Vec<_> =
            inline.filter_map(|record| Some((record.location?, record.key))).collect();
        let first = self.state.root.position;
        let place = |at: &Location| (at.block.wrapping_sub(first) << 32) | u64::from(at.offset);
        sort(
            &mut inline,
            |(at, _)| place(at),
            |(_, a), (_, b)| (a.is_hint(), a).cmp(&(b.is_hint(), b)),
        );

        let mut pack = Pack::default();
        for objects in inline.chunk_by(|(a, _), (b, _)| a.block == b.block) {
            let (first, _) = objects[0];
            let end = objects.iter().map(|(location, _)| location.end()).max().unwrap_or(0);
            let len =
                (end - u64::from(first.offset)).min(crate::asl::io::MAX_BLOCK as u64) as usize;
            let read = self.ledger.io.read(first.key(), first.offset.into(), len);
            let mut payload = read.await?.ok_or_else(|| first.key().missing())?;
            // Damaged objects move as they are, and stay as easy to detect.
            payload.resize(len, 0);
            for object in objects.chunk_by(|(a, _), (b, key)| a == b && key.is_hint()) {
                let (location, key) = object[0];
                if !key.is_hint() {
                    pack.copy(
                        key,
                        &location,
                        location.within(&payload, first.offset).unwrap_or_default(),
                    );
                    pack.hint(object[1..].iter().map(|&(_, hint)| hint));
                }
                if pack.is_full(self.ledger.config.block_bytes) {
                    records.extend(self.write_block(mem::take(&mut pack)).await?);
                }
            }
            yield_now().await;
        }
        if !pack.is_empty() {
            records.extend(self.write_block(pack).await?);
        }
        Ok(())
    }

    async fn write_block(&mut self, pack: Pack) -> Result<Vec<Record>> {
        let (block, records) = Block::write(pack, &mut self.lease).await?;
        self.add_row(Block { time: self.state.summary.time, ..block }.row());
        Ok(records)
    }

    /// Takes over the last checkpoint's garbage, if its sweep did not finish.
    async fn list_garbage(&mut self) -> Result<()> {
        let State { root, checkpoint, .. } = &*self.state;
        if self.ledger.io.exists(Folder::Commits.key(root.position)).await? {
            self.next.garbage.commits_after = checkpoint.garbage.commits_after;
            self.next.garbage.blocks.extend(&checkpoint.garbage.blocks);
        }
        self.next.garbage.blocks.extend([root.checkpoint_key(), root.checkpoint_key().twin()]);
        Ok(())
    }

    async fn write_checkpoint(&mut self) -> Result<Root> {
        let checkpoint_id = self.lease.next_id().await?;
        for first in &self.lease.grants {
            self.next.summary.grants.remove(first);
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
        self.lease.write(root.checkpoint_key().twin(), frame.to_twin()).await?;
        self.lease.settle().await?;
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
            self.lease.grants.retain(|first| !self.state.summary.grants.contains_key(first));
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
    pub async fn finish(self, published: Result<Root>) -> Result<Published> {
        let Self { ledger, state, mut lease, next, .. } = self;
        drop(state);
        if published.is_err() {
            lease.abandon().await;
        }
        let key = published?.checkpoint_key();
        // Moving on first keeps this handle's readers off what is about to go.
        ledger.refresh().await?;
        lease.release().await;
        sweep(ledger, &next).await?;
        Ok(Published { key, checkpoint: next })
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
    let parts = blocks.iter().filter(|&&key| key.folder == Folder::Catalog && key != key.twin());
    delete_all(ledger, commits.chain(others).chain(parts.map(|key| key.twin()))).await?;
    ledger.io.delete(Folder::Commits.key(last)).await
}

pub(crate) async fn delete_all(ledger: &Ledger, keys: impl Iterator<Item = Key>) -> Result<()> {
    let mut deletes = keys.map(|key| ledger.io.delete(key));
    while !try_join_all(deletes.by_ref().take(DELETES_AT_ONCE)).await?.is_empty() {
        yield_now().await;
    }
    Ok(())
}
