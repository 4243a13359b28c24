//! Makes a sound root, checkpoint and log out of whatever can still be read of them.
//!
//! It replays past holes and broken links, drops damaged index segments, rewrites damaged catalog
//! parts, and publishes the result as an ordinary checkpoint. Until then it has deleted nothing.

use super::audit::{BY_ID, COMMITS, PARTS, Series, id_reach, reach, search, stray};
use super::checkpoint::Checkpoint;
use super::checkpointer::{Checkpointer, Chore};
use super::commit::{MAX_NUMBER, Purpose};
use super::frame::Frame;
use super::loss::names_lost;
use super::replay::FURTHEST_PROBE;
use super::root::Root;
use super::state::Sealed;
use super::{Lease, Ledger, Request, State, Transaction, loss, origin};
use crate::collections::HashSet;
use crate::error::{error, split_damage};
use crate::table::Part;
use crate::{BlockIo, ErrorKind, Folder, Key, Result};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use alloc::{format, vec};

/// Returns what it has put right, and leaves what is gone for good as [pending](loss::pending).
/// `ledger` must be the caller's alone. `store_id` is used only if no root can be read.
pub(crate) async fn salvage(ledger: &Ledger, store_id: [u8; 16]) -> Result<Vec<String>> {
    loop {
        let (repaired, lost, pieces) = Default::default();
        let io = &*ledger.io;
        let mut salvage =
            Salvage { ledger, io, repaired, lost, lost_from: None, lost_commits: 0, pieces };
        match salvage.run(store_id).await {
            Err(error) if error.kind() == ErrorKind::Conflict => continue,
            result => return result.map(|()| salvage.repaired),
        }
    }
}

struct Salvage<'a> {
    ledger: &'a Ledger,
    io: &'a dyn BlockIo,
    repaired: Vec<String>,
    lost: Vec<String>,
    /// The first position at which the table may lack rows.
    lost_from: Option<u64>,
    lost_commits: u64,
    /// Parts that the checkpoint does not list, and that may hold rows that it lacks.
    pieces: Vec<Part>,
}

impl Salvage<'_> {
    async fn run(&mut self, store_id: [u8; 16]) -> Result<()> {
        let roots =
            search(self.io, &[|it| Folder::Roots.key(it)], 0, 0, reach(&self.ledger.config))
                .await?;
        let last_root = roots.last().map_or(0, |key| key.number);
        let readable = self.last_readable(&roots).await?;
        let root = readable.unwrap_or(Root { store_id, ..Root::default() });
        let mut state = Box::pin(self.start(root, last_root)).await?;
        self.replay(&mut state, root.position).await?;
        let stray = self.pass_strays(&mut state, root.next_id).await?;
        Box::pin(self.gather_pieces(&mut state, stray.is_some())).await?;
        // An empty store's root may not be durable yet, which its first commit has to see to.
        state.is_salvaged |= state.position() > 0;
        self.ledger.state.replace(Some(Rc::new(state)));
        if let Some(stray) = stray {
            self.record(stray, last_root).await?;
        }

        // The lease is also a commit, so the checkpoint covers all that is damaged.
        let mut lease = Lease::new(self.ledger, Purpose::Checkpoint);
        lease.open().await?;
        let mut checkpointer = Checkpointer::new(self.ledger, lease);
        let published = self.mend_and_publish(&mut checkpointer, last_root).await;
        let next_root = Folder::Roots.key(last_root + 1);
        let published = match published {
            // What looked like damage may have been another checkpoint's sweeping.
            Err(error) if error.is_damage() && self.io.exists(next_root).await? => {
                Err(superseded())
            }
            other => other,
        };
        checkpointer.finish(published).await?;
        self.fill_roots(&roots, last_root).await
    }

    fn lose(&mut self, from: u64, sentence: String) {
        self.lost_from = Some(from.min(self.lost_from.unwrap_or(from)));
        self.lost.push(sentence);
    }

    async fn search_ids(&self, series: &[Series], first: u64, at_least: u64) -> Result<Vec<Key>> {
        search(self.io, series, first, at_least, id_reach(&self.ledger.config)).await
    }

    async fn last_readable(&mut self, roots: &[Key]) -> Result<Option<Root>> {
        if let Some(&last) = roots.last() {
            self.note_damage(last).await?;
        }
        for key in roots.iter().rev() {
            if let Ok(root) = split_damage(Root::read(self.io, key.number).await)? {
                return Ok(Some(root));
            }
        }
        Ok(None)
    }

    /// Notes a frame that is not whole, if it can be read at all.
    async fn note_damage(&mut self, key: Key) -> Result<()> {
        if let Err(damage) = split_damage(Frame::check(self.io, key).await)? {
            self.repaired.push(format!("{damage}, and has been replaced"));
        }
        Ok(())
    }

    /// The checkpoint that the last root names, or else the best that can be found, or else one made
    /// of the catalog parts that can be found.
    async fn start(&mut self, mut root: Root, last_root: u64) -> Result<State> {
        let named = split_damage(Checkpoint::read(self.io, &root).await)?.ok();
        self.note_damage(root.checkpoint_key()).await?;
        if let Some(checkpoint) = named.filter(|_| root.number == last_root) {
            if checkpoint.has_twin() {
                self.note_damage(root.checkpoint_key().twin()).await?;
            }
            return Ok(State::new(root, checkpoint));
        }
        let checkpoint = match origin::find(self.io, &self.ledger.config, &root).await? {
            Some(origin) => {
                root.checkpoint_id = origin.id;
                origin.checkpoint
            }
            None => self.piece_together(&root).await?,
        };
        (root.number, root.position) = (last_root, checkpoint.summary.position);
        let mut state = State::new(root, checkpoint);
        state.is_salvaged = true;
        Ok(state)
    }

    async fn piece_together(&mut self, root: &Root) -> Result<Checkpoint> {
        let mut checkpoint = Checkpoint::default();
        // A store's first checkpoint is empty, so all that there is to know is in the log.
        let first = checkpoint.to_frame().signed(self.io.secret());
        let first_commit = split_damage(Sealed::read(self.io, 1).await)?.ok().flatten();
        if root.checkpoint_seal == first.seal() || (root.position == 0 && first_commit.is_some()) {
            return Ok(checkpoint);
        }
        // Only a checkpoint vouches for a catalog part, and anyone could have written these.
        if self.io.secret().is_some() {
            return Err(error!(Corrupt, "no checkpoint is left that this key has signed"));
        }
        let blocks = self.search_ids(&BY_ID, 0, root.next_id).await?;
        self.take_pieces(&blocks, &checkpoint, 0).await?;
        let newest_row = self.pieces.iter().map(|part| part.newest).fold(root.position, u64::max);
        // If the log does not go on from the root, a later root has been lost too.
        let log_goes_on = self.io.exists(Folder::Commits.key(root.position + 1)).await?;
        let summary = &mut checkpoint.summary;
        summary.next_id = blocks.last().map_or(1, |key| key.id() + 1);
        summary.position = if log_goes_on { root.position } else { newest_row };
        summary.horizon = summary.position;
        summary.note_loss();
        if root.position > 0 {
            self.lose(0, names_lost(root.checkpoint_key()));
        }
        Ok(checkpoint)
    }

    /// Takes the parts among `blocks` that `checkpoint` lacks, and that have rows past `after`.
    async fn take_pieces(
        &mut self,
        blocks: &[Key],
        checkpoint: &Checkpoint,
        after: u64,
    ) -> Result<()> {
        let known: HashSet<_> = checkpoint.table.parts().map(Part::key).collect();
        for key in blocks.iter().filter(|key| **key == PARTS(key.id()) && !known.contains(*key)) {
            match Part::recover(self.io, key.number).await? {
                Some(part) if (after + 1..MAX_NUMBER / 2).contains(&part.newest) => {
                    self.pieces.push(part)
                }
                None if after == 0 => self.lose(0, names_lost(*key)),
                _ => {}
            }
        }
        Ok(())
    }

    /// A copy that was taken while the store changed has parts from other times than its checkpoint.
    /// They may make up for a part, or for a stretch of the log, that it lacks.
    async fn gather_pieces(&mut self, state: &mut State, has_lost_its_end: bool) -> Result<()> {
        let checkpoint = state.checkpoint.clone();
        let mut after = (has_lost_its_end || self.lost_commits > 1).then_some(state.root.position);
        for part in checkpoint.table.without_drafts().parts() {
            if part.examine(self.io).await?.has_lost_rows {
                after = Some(0);
            }
        }
        if let Some(after) = after.filter(|_| self.io.secret().is_none() && self.pieces.is_empty())
        {
            let blocks = self.search_ids(&[PARTS], 0, state.summary.next_id).await?;
            self.take_pieces(&blocks, &checkpoint, after).await?;
            let newest = self.pieces.iter().map(|part| part.newest).max().unwrap_or(0);
            self.replay(state, newest).await?;
        }
        Ok(())
    }

    /// The log is known to have reached `at_least`.
    async fn replay(&mut self, state: &mut State, at_least: u64) -> Result<()> {
        let reach = reach(&self.ledger.config).max(FURTHEST_PROBE + 1);
        for known in [0, at_least] {
            self.skip_to(state, known);
            let first = state.position() + 1;
            let found = search(self.io, &[COMMITS], first, first, reach).await?;
            let last = found.last().map_or(0, |key| key.number);
            // Those that were not found too, since they may have been written during the search.
            for position in first..=last {
                if let Ok(Some(sealed)) = split_damage(Sealed::read(self.io, position).await)? {
                    self.skip_to(state, position - 1);
                    self.note_damage(COMMITS(position)).await?;
                    state.apply(sealed);
                }
            }
            self.skip_to(state, last);
            if state.position() >= at_least {
                break;
            }
        }
        Ok(())
    }

    /// Gives up the commits that `state` lacks, up to `last`.
    fn skip_to(&mut self, state: &mut State, last: u64) {
        let first = state.position() + 1;
        if last < first {
            return;
        }
        let [from, to] = [first, last].map(|position| Folder::Commits.key(position));
        let sentence = match first == last {
            true => format!("{from} is missing or damaged: the changes that it held are lost"),
            false => format!("{from} to {to} are missing: the changes that they held may be lost"),
        };
        self.lose(first, sentence);
        self.lost_commits += last - first + 1;
        let summary = &mut state.summary;
        (summary.position, summary.horizon) = (last, last);
        summary.note_loss();
        state.is_salvaged = true;
    }

    /// Moves the next id past every block. Returns one that shows the end of the log to be lost.
    async fn pass_strays(&mut self, state: &mut State, leased: u64) -> Result<Option<Key>> {
        let found = self.search_ids(&BY_ID, state.summary.next_id, leased).await?.pop();
        if found.is_some() {
            // It may be a live writer's.
            self.replay(state, 0).await?;
        }
        let summary = &mut state.summary;
        let found = found.filter(|key| key.id() >= summary.next_id);
        summary.next_id = found.map_or(summary.next_id, |key| key.id() + 1).max(leased);
        Ok(found.filter(|_| self.lost_commits == 0))
    }

    /// Commits the loss that a stray shows, since the next lease will hide it.
    async fn record(&mut self, key: Key, last_root: u64) -> Result<()> {
        let sentence = stray(key).to_string();
        self.lose(self.ledger.state().position() + 1, sentence.clone());
        let note = async move |transaction: &mut Transaction| {
            loss::note(transaction, &sentence);
            if transaction.root_number() == last_root { Ok(()) } else { Err(superseded()) }
        };
        self.ledger.append(Request::default().with_change(note)).await.map(drop)
    }

    async fn mend_and_publish(
        &mut self,
        checkpointer: &mut Checkpointer<'_>,
        last_root: u64,
    ) -> Result<Root> {
        if checkpointer.state.root.number != last_root {
            return Err(superseded());
        }
        let next = &mut checkpointer.next;
        for segment in checkpointer.state.checkpoint.index.segments() {
            if let Err(damage) = split_damage(segment.scan(self.io, |_| ()).await)? {
                self.repaired.push(format!("{damage}, and is rebuilt from the data blocks"));
                next.index.remove(segment);
                next.garbage.blocks.push(segment.key());
                next.summary.note_loss();
            }
        }
        let has_pieces = !self.pieces.is_empty();
        if has_pieces {
            self.pieces.drain(..).for_each(|part| next.table.push_run(0, vec![part]));
            // Which of them views use cannot be told yet.
            checkpointer.share_parts();
            // A part that merging had replaced may be among them, without the tombstones that hid it.
            self.repaired
                .push("the catalog has been pieced together: deleted names may be back".into());
            self.lost_from = Some(0);
        }
        for (key, has_lost_rows) in checkpointer.table_writer().mend().await? {
            match has_lost_rows {
                true => self.lose(0, names_lost(key)),
                false => self.repaired.push(format!("{}, and has been replaced", key.damaged())),
            }
        }
        if has_pieces {
            checkpointer.table_writer().flatten().await?;
        }
        self.lost.iter().for_each(|sentence| checkpointer.add_row(loss::row(sentence)));
        checkpointer.lost_from = self.lost_from;
        // A piece may be newer than the log's rows, which only a merge tells.
        checkpointer.publish(if has_pieces { Chore::FlattenTable } else { Chore::None }).await
    }

    /// Readers find the last root by doubling, which a hole would mislead.
    async fn fill_roots(&mut self, found: &[Key], last_root: u64) -> Result<()> {
        let current = self.ledger.state().root;
        for key in (0..=last_root).map(|number| Folder::Roots.key(number)) {
            if found.binary_search(&key).is_err() {
                let block = Root { number: key.number, ..current }.to_block(self.io.secret());
                self.io.write(key, block).await?;
                self.repaired.push(key.missing().to_string() + ", and has been replaced");
            }
        }
        Ok(())
    }
}

fn superseded() -> crate::Error {
    error!(Conflict, "another checkpoint came first")
}
