//! Reads again, whole and past every cache, the blocks that the current state rests on.

use super::frame::Frame;
use super::state::COMMIT_WEIGHT;
use super::{Ledger, root};
use crate::error::split_damage;
use crate::{BlockIo, Config, Error, Folder, Key, Result, yield_now};
use alloc::vec::Vec;
use core::ops::Range;
use futures_util::future::try_join_all;

/// Returns the damage that it finds.
pub(crate) async fn audit(ledger: &Ledger) -> Result<Vec<Error>> {
    if ledger.is_fixed {
        return Ok(Vec::new());
    }
    let (io, state) = (&*ledger.io, ledger.state());
    let (root, position, checkpoint) = (state.root, state.position(), state.checkpoint.clone());
    drop(state);

    let mut suspects: Vec<(Key, Error)> = Vec::new();
    let mut note = |key, result| {
        split_damage(result)
            .map(|result: Result<()>| suspects.extend(result.err().map(|error| (key, error))))
    };
    let commits = (root.position + 1..=position).map(|position| Folder::Commits.key(position));
    for key in [root.key(), root.checkpoint_key()].into_iter().chain(commits) {
        note(key, Frame::check(io, key).await)?;
        yield_now().await;
    }
    for segment in checkpoint.index.segments() {
        note(segment.key(), segment.scan(io, |_| ()).await)?;
    }
    for part in checkpoint.table.parts() {
        if !part.examine(io).await?.is_intact {
            note(part.key(), Err(part.key().damaged()))?;
        }
        yield_now().await;
    }
    let beyond =
        present(io, Folder::Commits, position + 1..position + reach(&ledger.config)).await?;

    // What a checkpoint has replaced meanwhile is no damage, and what others have committed is no
    // sign of a hole.
    ledger.refresh().await?;
    let state = ledger.state();
    let mut damage: Vec<_> = suspects
        .into_iter()
        .filter(|(key, _)| state.rests_on(*key))
        .map(|(_, error)| error)
        .collect();
    if beyond.last().is_some_and(|&last| last > state.position()) {
        damage.push(Folder::Commits.key(state.position() + 1).missing());
    }
    drop(state);
    // A handle that is open does not notice a hole among the roots, but the next to open would.
    let found = root::find_last(io, 0).await?;
    if found < root.number {
        damage.push(Folder::Roots.key(found + 1).missing());
    } else if !io.exists(Folder::Roots.key(0)).await? {
        damage.push(Folder::Roots.key(0).missing());
    }
    Ok(damage)
}

/// How many absent commits or roots in a row are taken for the end: eight checkpoints' worth.
pub(super) fn reach(config: &Config) -> u64 {
    8 * config.checkpoint_weight.div_ceil(COMMIT_WEIGHT)
}

/// Which of `numbers` exist in `folder`.
pub(super) async fn present(
    io: &dyn BlockIo,
    folder: Folder,
    numbers: Range<u64>,
) -> Result<Vec<u64>> {
    const AT_ONCE: u64 = 64;
    let mut found = Vec::new();
    for first in numbers.clone().step_by(AT_ONCE as usize) {
        let group = first..numbers.end.min(first + AT_ONCE);
        let exist = try_join_all(group.clone().map(|number| io.exists(folder.key(number)))).await?;
        found.extend(group.zip(exist).filter_map(|(number, exists)| exists.then_some(number)));
        yield_now().await;
    }
    Ok(found)
}
