//! Notices that a store has been put back to an earlier copy under an open handle.
//!
//! The handle's state and caches are then of blocks that are gone, and whose numbers will be used
//! again. So it fails from then on.

use super::frame::Frame;
use super::{Ledger, State};
use crate::error::{error, split_damage};
use crate::{Error, Folder, Result};
use futures_util::future::try_join;

impl Ledger {
    pub(super) fn check_not_replaced(&self) -> Result<()> {
        if self.is_replaced.get() { Err(self.replaced()) } else { Ok(()) }
    }

    /// As [`Self::check_not_replaced`], after a look.
    pub(super) async fn check_same_store(&self) -> Result<()> {
        let _turn = self.log_turns.take().await;
        if self.root_is_current().await? {
            self.check_not_replaced()
        } else {
            self.catch_up().await
        }
    }

    fn replaced(&self) -> Error {
        self.is_replaced.set(true);
        error!(Io, "the store has been replaced, or has lost its newest records: open it again")
    }

    /// The check after a commit. Under a newer root the commit's number may have been trimmed, and
    /// creating it again is no commit at all. Fails if what the commit follows is gone.
    pub(super) async fn root_is_current(&self) -> Result<bool> {
        let next_root = self.state().root.next_key();
        match try_join(self.tip_is_stored(), self.io.exists(next_root)).await? {
            (_, true) => Ok(false),
            (true, false) => Ok(true),
            // The two looks may have fallen on either side of a checkpoint.
            (false, false) if self.io.exists(next_root).await? => Ok(false),
            (false, false) => Err(self.replaced()),
        }
    }

    /// Whether the store has the commit, or else the checkpoint, that the state ends with.
    async fn tip_is_stored(&self) -> Result<bool> {
        let state = self.state();
        let State { root, seal_offset, is_salvaged, .. } = *state;
        let (key, seal) = (Folder::Commits.key(state.position()), state.summary.seal);
        drop(state);
        if is_salvaged || key.number == root.position {
            return Ok(is_salvaged || self.io.exists(root.checkpoint_key()).await?);
        }
        if self.io.read(key, seal_offset.into(), seal.len()).await?.is_some_and(|it| it == seal) {
            return Ok(true);
        }
        // A commit that is only damaged is for repair to deal with.
        let frame = split_damage(Frame::read(&*self.io, key).await)?;
        Ok(frame.map_or(true, |frame| frame.is_some_and(|frame| frame.seal() == seal)))
    }

    /// Fails unless `next`, read from a newer root, has all the commits that this handle has seen.
    pub(super) fn check_continued_by(&self, next: &State) -> Result<()> {
        let known = self.state.borrow();
        let Some(known) = known.as_ref().filter(|known| !known.is_salvaged) else { return Ok(()) };
        let is_continued = known.summary.writers.iter().all(|(writer, seen)| {
            let last = next.summary.writers.get(writer);
            seen.position <= next.summary.horizon
                || last.is_some_and(|last| last.sequence >= seen.sequence)
        });
        if is_continued { Ok(()) } else { Err(self.replaced()) }
    }
}
