//! Makes a sound root, checkpoint and log out of whatever can still be read of them.
//!
//! It replays past holes and broken links, drops damaged index segments, rewrites damaged catalog
//! parts, and publishes the result as an ordinary checkpoint. Until then it has deleted nothing.

use super::audit::{present, reach};
use super::checkpoint::Checkpoint;
use super::checkpointer::{Checkpointer, Chore};
use super::commit::Purpose;
use super::frame::Frame;
use super::root::Root;
use super::state::Sealed;
use super::{Lease, Ledger, State};
use crate::collections::sort_by_number;
use crate::error::{error, split_damage};
use crate::table::Part;
use crate::{BlockIo, ErrorKind, Folder, Key, Result};
use alloc::rc::Rc;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use alloc::{format, vec};

#[derive(Default)]
pub(crate) struct Findings {
    pub repaired: Vec<String>,
    /// What is gone for good.
    pub lost: Vec<String>,
}

/// `ledger` must be the caller's alone. `store_id` is used only if no root can be read.
pub(crate) async fn salvage(ledger: &Ledger, store_id: [u8; 16]) -> Result<Findings> {
    loop {
        let mut salvage =
            Salvage { ledger, io: &*ledger.io, findings: Findings::default(), is_unordered: false };
        match salvage.run(store_id).await {
            Err(error) if error.kind() == ErrorKind::Conflict => continue,
            result => return result.map(|()| salvage.findings),
        }
    }
}

struct Salvage<'a> {
    ledger: &'a Ledger,
    io: &'a dyn BlockIo,
    findings: Findings,
    /// Whether the table was pieced together from parts of unknown age.
    is_unordered: bool,
}

impl Salvage<'_> {
    async fn run(&mut self, store_id: [u8; 16]) -> Result<()> {
        let roots = self.search(&[Folder::Roots], 0, 0, reach(&self.ledger.config)).await?;
        let last_root = roots.last().map_or(0, |key| key.number);
        let mut root =
            self.last_readable(&roots).await?.unwrap_or(Root { store_id, ..Root::default() });
        let checkpoint = self.find_checkpoint(&mut root, last_root).await?;
        (root.number, root.position) = (last_root, checkpoint.summary.position);

        let mut state = State::new(root, checkpoint);
        state.is_salvaged = true;
        self.replay(&mut state).await?;
        let next_id = state.summary.next_id.max(root.next_id);
        let strays = self.search_ids(next_id, next_id).await?;
        state.summary.next_id = strays.last().map_or(next_id, |key| key.number + 1);
        self.ledger.state.replace(Some(Rc::new(state)));

        // The lease is also a commit, so the checkpoint covers all that is damaged.
        let mut lease = Lease::new(self.ledger, Purpose::Checkpoint);
        lease.open().await?;
        let mut checkpointer = Checkpointer::new(self.ledger, lease);
        let published = self.mend_and_publish(&mut checkpointer, last_root).await;
        let published = match published {
            // What looked like damage may have been another checkpoint's sweeping.
            Err(error) if error.is_damage() && self.io.exists(root.next_key()).await? => {
                Err(superseded())
            }
            other => other,
        };
        checkpointer.finish(published).await?;
        self.fill_roots(&roots, last_root).await
    }

    /// The blocks in `folders` from number `first` on, in order of number. It searches up to
    /// `at_least`, and then until `reach` numbers in a row are unused.
    async fn search(
        &self,
        folders: &[Folder],
        first: u64,
        at_least: u64,
        reach: u64,
    ) -> Result<Vec<Key>> {
        let mut found: Vec<Key> = Vec::new();
        let (mut start, mut end) = (first, at_least.max(first) + reach);
        while start < end {
            for &folder in folders {
                found.extend(
                    present(self.io, folder, start..end)
                        .await?
                        .into_iter()
                        .map(|number| folder.key(number)),
                );
            }
            sort_by_number(&mut found, |key| key.number);
            (start, end) = (end, found.last().map_or(0, |key| key.number + 1 + reach));
        }
        Ok(found)
    }

    async fn search_ids(&self, first: u64, at_least: u64) -> Result<Vec<Key>> {
        let folders = [Folder::Checkpoints, Folder::Index, Folder::Catalog, Folder::Data];
        self.search(&folders, first, at_least, 4 * self.ledger.config.lease_ids).await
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
            self.findings.repaired.push(format!("{damage}, and has been replaced"));
        }
        Ok(())
    }

    /// The checkpoint that `root` names, or else the newest that can be found, or else one made of
    /// the catalog parts that can be found.
    async fn find_checkpoint(&mut self, root: &mut Root, last_root: u64) -> Result<Checkpoint> {
        let named = split_damage(Checkpoint::read(self.io, root).await)?;
        self.note_damage(root.checkpoint_key()).await?;
        let mut newest = named.ok();
        if root.number == last_root
            && let Some(checkpoint) = newest.take()
        {
            return Ok(checkpoint);
        }
        let blocks = self.search_ids(0, root.next_id).await?;
        let in_folder = |folder| blocks.iter().filter(move |key| key.folder == folder);
        for &key in in_folder(Folder::Checkpoints) {
            let frame = split_damage(Frame::read(self.io, key).await)?.ok().flatten();
            let to_beat =
                newest.as_ref().map_or(root.position, |newest| newest.summary.position + 1);
            if let Some(checkpoint) = frame.and_then(|frame| Checkpoint::decode(frame.body()))
                && checkpoint.summary.position >= to_beat
            {
                (newest, root.checkpoint_id) = (Some(checkpoint), key.number);
            }
        }
        if let Some(checkpoint) = newest {
            return Ok(checkpoint);
        }

        // Only a checkpoint vouches for a catalog part, and anyone could have written these.
        if self.io.secret().is_some() {
            return Err(error!(Corrupt, "no checkpoint is left that this key has signed"));
        }
        let mut checkpoint = Checkpoint::default();
        let mut newest_row = root.position;
        checkpoint.summary.next_id = blocks.last().map_or(1, |key| key.number + 1);
        for key in in_folder(Folder::Catalog) {
            match Part::recover(self.io, key.number).await? {
                Some(part) => {
                    newest_row = newest_row.max(part.newest);
                    checkpoint.table.push_run(0, vec![part]);
                }
                None => {
                    self.findings.lost.push(format!("{}: any names in it are lost", key.damaged()))
                }
            }
        }
        // If the log does not go on from the root, a later root has been lost too.
        let log_goes_on = self.io.exists(Folder::Commits.key(root.position + 1)).await?;
        checkpoint.summary.position = if log_goes_on { root.position } else { newest_row };
        checkpoint.summary.horizon = checkpoint.summary.position;
        checkpoint.summary.note_loss();
        // A part that merging had replaced may be among them, without the tombstones that hid it.
        self.findings
            .repaired
            .push("the catalog has been pieced together: deleted names may be back".into());
        self.is_unordered = true;
        Ok(checkpoint)
    }

    async fn replay(&mut self, state: &mut State) -> Result<()> {
        let first = state.position() + 1;
        let commits =
            self.search(&[Folder::Commits], first, first, reach(&self.ledger.config)).await?;
        for position in first..=commits.last().map_or(0, |key| key.number) {
            let key = Folder::Commits.key(position);
            let read = Sealed::read(self.io, position).await;
            match split_damage(read.and_then(|sealed| sealed.ok_or_else(|| key.missing())))? {
                Ok(sealed) => {
                    self.note_damage(key).await?;
                    state.apply(sealed);
                }
                Err(damage) => {
                    self.findings.lost.push(format!("{damage}: the changes that it held are lost"));
                    let summary = &mut state.summary;
                    (summary.position, summary.horizon) = (position, position);
                    summary.note_loss();
                }
            }
        }
        Ok(())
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
                self.findings
                    .repaired
                    .push(format!("{damage}, and is rebuilt from the data blocks"));
                next.index.remove(segment);
                next.garbage.blocks.push(segment.key());
                next.summary.note_loss();
            }
        }
        if self.is_unordered {
            // Which of them views use cannot be told yet.
            checkpointer.share_parts();
        }
        for (key, has_lost_rows) in checkpointer.table_writer().mend().await? {
            match has_lost_rows {
                true => self
                    .findings
                    .lost
                    .push(format!("{}: some names may be lost or out of date", key.damaged())),
                false => {
                    self.findings.repaired.push(format!("{}, and has been replaced", key.damaged()))
                }
            }
        }
        if self.is_unordered {
            checkpointer.table_writer().flatten().await?;
        }
        if self.is_unordered || !self.findings.lost.is_empty() {
            let next = &mut checkpointer.next;
            next.table.forgotten = next.summary.position;
            next.summary.note_loss();
        }
        checkpointer.publish(Chore::None).await
    }

    /// Readers find the last root by doubling, which a hole would mislead.
    async fn fill_roots(&mut self, found: &[Key], last_root: u64) -> Result<()> {
        let current = self.ledger.state().root;
        for key in (0..=last_root).map(|number| Folder::Roots.key(number)) {
            if found.binary_search(&key).is_err() {
                let block = Root { number: key.number, ..current }.to_block(self.io.secret());
                self.io.write(key, block).await?;
                self.findings.repaired.push(key.missing().to_string() + ", and has been replaced");
            }
        }
        Ok(())
    }
}

fn superseded() -> crate::Error {
    error!(Conflict, "another checkpoint came first")
}
