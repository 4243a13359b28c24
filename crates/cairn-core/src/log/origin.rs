//! Chooses the checkpoint that a repair starts from, when the last root leads to none.

use super::audit::{CHECKPOINTS, search};
use super::checkpoint::Checkpoint;
use super::frame::Frame;
use super::root::Root;
use super::state::Sealed;
use crate::error::split_damage;
use crate::{BlockIo, Config, Digest, Key, Result};
use core::cmp::Reverse;

/// Leases that have left no block can lie between two checkpoints. This many are searched past.
const EMPTY_LEASES: u64 = 256;
const MOST_EMPTY_IDS: u64 = 1 << 16;

pub(super) struct Origin {
    pub id: u64,
    pub checkpoint: Checkpoint,
    merit: Merit,
}

/// Checkpoints that lost the race for a root, or that a power loss has brought back, lie beside the
/// true one. It has the greatest merit, field by field.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    has_its_parts: bool,
    /// How far the log follows from it.
    end: u64,
    is_named: bool,
    has_its_segments: bool,
    /// The log before the true one has been trimmed, so a later one that ends alike lost its race.
    position: Reverse<u64>,
}

/// `root` is the last that can be read.
pub(super) async fn find(io: &dyn BlockIo, config: &Config, root: &Root) -> Result<Option<Origin>> {
    let named = root.checkpoint_key();
    let reach = (EMPTY_LEASES * config.lease_ids).min(MOST_EMPTY_IDS);
    let found = search(io, &[CHECKPOINTS], 0, root.next_id, reach).await?;
    let mut best: Option<Origin> = None;
    for key in [named, named.twin()].into_iter().chain(found) {
        let origin = appraise(io, root, key).await?;
        if origin.as_ref().map(|it| &it.merit) > best.as_ref().map(|it| &it.merit) {
            best = origin;
        }
    }
    // No search finds a store's first checkpoint, whose id is random. If the log has never been
    // trimmed, it is a better start than one that was given up and has lost its parts.
    if let Some(origin) = best.as_ref().filter(|it| !it.merit.has_its_parts)
        && let Ok(Some(first)) = split_damage(Sealed::read(io, 1).await)?
        && end_of_log(io, 1, first.seal).await? >= origin.merit.end
    {
        return Ok(None);
    }
    Ok(best)
}

/// How far the log goes on from the commit at `position`, which has `seal`.
async fn end_of_log(io: &dyn BlockIo, mut position: u64, mut seal: Digest) -> Result<u64> {
    while let Ok(Some(next)) = split_damage(Sealed::read(io, position + 1).await)?
        && next.commit.previous == seal
    {
        (position, seal) = (position + 1, next.seal);
    }
    Ok(position)
}

async fn appraise(io: &dyn BlockIo, root: &Root, key: Key) -> Result<Option<Origin>> {
    let Ok(Some(frame)) = split_damage(Frame::read(io, key).await)? else { return Ok(None) };
    let Some(checkpoint) = Checkpoint::decode(frame.body()) else { return Ok(None) };
    let (position, seal) = (checkpoint.summary.position, checkpoint.summary.seal);
    let is_named = frame.seal() == root.checkpoint_seal;
    let mut merit = Merit {
        has_its_parts: true,
        end: end_of_log(io, position, seal).await?,
        is_named,
        has_its_segments: true,
        position: Reverse(position),
    };
    for part in checkpoint.table.without_drafts().parts() {
        merit.has_its_parts &= !part.examine(io).await?.has_lost_rows;
    }
    for segment in checkpoint.index.segments() {
        merit.has_its_segments &= io.exists(segment.key()).await?;
    }
    let id = if is_named { root.checkpoint_id } else { key.number };
    Ok(Some(Origin { id, checkpoint, merit }))
}
