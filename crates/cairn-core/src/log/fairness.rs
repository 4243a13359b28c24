//! A large commit takes longer to draft than a small one takes to land, so beside a writer that
//! never pauses it would lose every race. Its writer therefore asks for the next position, in a
//! commit that changes nothing. This is a courtesy and no lock: nothing's safety rests on it.
//!
//! The engine has no clock, so the others wait by looking for that position a number of times.
//! The number grows with each loss, until it covers the work on whatever storage this is.

use super::Ledger;
use super::append::Fate;
use super::commit::{Commit, MAX_PATIENCE};
use crate::{Folder, Result, yield_now};

/// What one batch has spent on races that it lost.
#[derive(Default)]
pub(super) struct Losses {
    weight: u64,
    patience: u8,
}

impl Ledger {
    /// Notes the loss of a commit of this weight, and asks for the right of way if it is time.
    pub(super) async fn note_loss(&self, losses: &mut Losses, weight: u64) -> Result<()> {
        losses.weight += weight;
        if losses.weight < self.config.checkpoint_weight / 8 {
            return Ok(());
        }
        losses.patience = MAX_PATIENCE.min(losses.patience + 1);
        loop {
            self.give_way().await?;
            let commit = Commit { patience: losses.patience, ..self.empty_commit() };
            if !matches!(self.write_commit(commit, &[]).await?, Fate::Lost) {
                return Ok(());
            }
        }
    }

    /// Waits for another writer that has the right of way, unless that takes too long.
    pub(super) async fn give_way(&self) -> Result<()> {
        loop {
            let (position, right) = (self.state().position(), self.state().right_of_way);
            let Some((_, patience)) = right.filter(|&(writer, _)| writer != self.writer) else {
                return Ok(());
            };
            for _ in 0..4_u32.pow(u32::from(patience) + 1) {
                if self.io.exists(Folder::Commits.key(position + 1)).await? {
                    break;
                }
                yield_now().await;
            }
            self.catch_up().await?;
            if self.state().position() == position {
                return Ok(());
            }
        }
    }
}
