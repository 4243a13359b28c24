//! Reads again, whole and past every cache, the blocks that the current state rests on.

use super::frame::Frame;
use super::state::COMMIT_WEIGHT;
use super::{Ledger, State, loss, root};
use crate::error::{error, split_damage};
use crate::{BlockIo, Config, Error, Folder, Key, Result, yield_now};
use alloc::vec::Vec;
use core::ops::Range;
use futures_util::future::try_join_all;

/// The files that may have a given number.
pub(super) type Series = fn(u64) -> Key;

pub(super) const DATA: Series = |id| Folder::Data.key(id);
pub(super) const PARTS: Series = |id| Folder::Catalog.key(id);
pub(super) const CHECKPOINTS: Series = |id| Folder::Checkpoints.key(id);
pub(super) const COMMITS: Series = |position| Folder::Commits.key(position);
/// All that are written under leased ids.
pub(super) const BY_ID: [Series; 5] =
    [CHECKPOINTS, |id| Folder::Index.key(id), PARTS, |id| PARTS(id).twin(), DATA];

/// How many ids past the last that was leased are tried for strays.
const IDS_AUDITED: u64 = 256;
const IDS_GLANCED_AT: u64 = 64;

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
    let twin = checkpoint.has_twin().then(|| root.checkpoint_key().twin());
    for key in [root.key(), root.checkpoint_key()].into_iter().chain(twin).chain(commits) {
        note(key, Frame::check(io, key).await)?;
        yield_now().await;
    }
    for segment in checkpoint.index.segments() {
        note(segment.key(), segment.scan(io, |_| ()).await)?;
    }
    for part in checkpoint.table.parts() {
        let remains = part.examine(io).await?;
        if !remains.is_intact {
            note(remains.suspect, Err(remains.suspect.damaged()))?;
        }
        yield_now().await;
    }
    let beyond = present(io, &[COMMITS], position + 1..position + reach(&ledger.config)).await?;

    // What a checkpoint has replaced meanwhile is no damage, and what others have committed is no
    // sign of a hole.
    ledger.refresh().await?;
    let state = ledger.state();
    let mut damage: Vec<_> = suspects
        .into_iter()
        .filter(|(key, _)| state.rests_on(*key))
        .map(|(_, error)| error)
        .collect();
    if beyond.last().is_some_and(|last| last.number > state.position()) {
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
    damage.extend(split_damage(check_for_strays(ledger, &BY_ID, IDS_AUDITED).await)?.err());
    // If they cannot be read, that has been noted with the part.
    let losses = split_damage(loss::pending(ledger).await)?.unwrap_or_default();
    damage.extend(losses.iter().map(|loss| error!(Corrupt, "{loss}")));
    Ok(damage)
}

/// Fails at the signs of lost names that a few reads can show.
pub(crate) async fn glance(ledger: &Ledger) -> Result<()> {
    let probe = async |state: &State| {
        for part in state.checkpoint.table.parts() {
            part.probe(&*ledger.io).await?;
        }
        Ok(())
    };
    ledger.read(probe).await?;
    check_for_strays(ledger, &[DATA], IDS_GLANCED_AT).await?;
    loss::check(ledger).await
}

/// A block is written only after the commit that leases its id. So one past the last lease shows
/// that the log has lost its end.
async fn check_for_strays(ledger: &Ledger, series: &[Series], ids: u64) -> Result<()> {
    let next_id = ledger.state().summary.next_id;
    let ids = next_id..next_id + ids.min(id_reach(&ledger.config));
    let Some(&last) = present(&*ledger.io, series, ids).await?.last() else { return Ok(()) };
    ledger.refresh().await?;
    if last.id() < ledger.state().summary.next_id { Ok(()) } else { Err(stray(last)) }
}

pub(super) fn stray(key: Key) -> Error {
    error!(Corrupt, "{key} exists, but the commit that leased its id is lost")
}

/// How many unused ids in a row are taken for the end.
pub(super) fn id_reach(config: &Config) -> u64 {
    4 * config.lease_ids
}

/// The files of `series` from number `first` on, in order of number. It searches up to
/// `at_least`, and then until `reach` numbers in a row are unused.
pub(super) async fn search(
    io: &dyn BlockIo,
    series: &[Series],
    first: u64,
    at_least: u64,
    reach: u64,
) -> Result<Vec<Key>> {
    let mut found: Vec<Key> = Vec::new();
    let (mut start, mut end) = (first, at_least.max(first) + reach);
    while start < end {
        found.extend(present(io, series, start..end).await?);
        (start, end) = (end, found.last().map_or(0, |key| key.id() + 1 + reach));
    }
    Ok(found)
}

/// How many absent commits or roots in a row are taken for the end: eight checkpoints' worth.
pub(super) fn reach(config: &Config) -> u64 {
    8 * config.checkpoint_weight.div_ceil(COMMIT_WEIGHT)
}

/// The files with these numbers that exist, in order of number.
async fn present(io: &dyn BlockIo, series: &[Series], numbers: Range<u64>) -> Result<Vec<Key>> {
    const AT_ONCE: usize = 64;
    let mut keys = numbers.flat_map(|number| series.iter().map(move |key_of| key_of(number)));
    let mut found = Vec::new();
    while let group @ [_, ..] = &Vec::from_iter(keys.by_ref().take(AT_ONCE))[..] {
        let exist = try_join_all(group.iter().map(|&key| io.exists(key))).await?;
        found.extend(group.iter().zip(exist).filter_map(|(&key, exists)| exists.then_some(key)));
        yield_now().await;
    }
    Ok(found)
}
