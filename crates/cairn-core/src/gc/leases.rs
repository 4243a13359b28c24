//! Ends the leases of dead writers, and deletes the blocks that they never got listed.
//!
//! A writer that was only slow finds its lease gone when it next commits, and fails.

use super::{Collected, Collection};
use crate::asl::block::read_directory;
use crate::collections::{LiteMap, map_of};
use crate::log::checkpoint::Summary;
use crate::log::commit::Grant;
use crate::log::lists::{Block, Dropped, Pages, Revoked, SharedPart, is_listed};
use crate::log::{Chore, Ledger, Purpose, Request, Transaction, checkpoint_now, delete_all};
use crate::table::TableView;
use crate::wire::{Input, Output};
use crate::{Folder, Result};
use alloc::vec::Vec;

/// The row that says, for the newest grant of each lease, when a collector first saw it.
const SIGHTINGS: &[u8] = b"l";

pub(super) async fn end_abandoned(
    ledger: &Ledger,
    plan: &Collection,
    report: &mut Collected,
) -> Result<()> {
    let verdict =
        ledger.read(async |state| judge(ledger.table(state), &state.summary, plan).await).await?;
    if plan.is_dry_run {
        for grant in verdict.abandoned {
            report.deleted +=
                unlisted_data(ledger, &grant).await?.iter().map(|it| it.len).sum::<u64>();
        }
        return Ok(());
    }
    if !verdict.abandoned.is_empty() || verdict.sightings.is_some() {
        let plan = plan.clone();
        ledger.transact(Request::default(), async move |it| revoke(it, &plan).await).await?;
    }
    clear(ledger, report).await
}

struct Verdict {
    abandoned: Vec<Grant>,
    /// The new row, if it differs.
    sightings: Option<Vec<u8>>,
}

async fn judge(table: TableView<'_>, summary: &Summary, plan: &Collection) -> Result<Verdict> {
    let old_row = table.get(SIGHTINGS).await?.unwrap_or_default();
    let mut input = Input::new(&old_row);
    let seen = map_of(core::iter::from_fn(|| input.varint().zip(input.varint())).collect());

    let mut leases = LiteMap::<_, Vec<_>>::new();
    summary.grants.values().for_each(|open| leases.entry(open.grant.lease).or_default().push(open));
    let (mut abandoned, mut row) = (Vec::new(), Vec::new());
    for grants in leases.values() {
        let newest = grants[grants.len() - 1];
        let since = seen.get(&newest.grant.first).copied().unwrap_or(plan.now);
        let is_dead = !newest.owner.is_empty() && plan.dead.contains(&newest.owner);
        if is_dead || plan.now.saturating_sub(since) >= plan.abandon_after {
            abandoned.extend(grants.iter().map(|open| open.grant));
        } else {
            row.put_varint(newest.grant.first);
            row.put_varint(since);
        }
    }
    Ok(Verdict { abandoned, sightings: (row != old_row).then_some(row) })
}

async fn revoke(transaction: &mut Transaction<'_>, plan: &Collection) -> Result<()> {
    let verdict = judge(transaction.table(), transaction.summary(), plan).await?;
    for grant in verdict.abandoned {
        transaction.release(&[grant.first]);
        transaction.list(&Revoked { grant, is_cleared: false });
    }
    if let Some(row) = verdict.sightings {
        transaction.write(SIGHTINGS.to_vec(), Some(row).filter(|row| !row.is_empty()));
    }
    Ok(())
}

async fn clear(ledger: &Ledger, report: &mut Collected) -> Result<()> {
    let mut revoked = Pages::<Revoked>::new().rest(ledger).await?;
    revoked.retain(|revoked| !revoked.is_cleared);
    if revoked.is_empty() {
        return Ok(());
    }
    // A checkpoint is published by a root, not a commit. Taking the next root stops a slow one.
    let Some(published) = checkpoint_now(ledger, Chore::None).await? else { return Ok(()) };
    for Revoked { grant, .. } in &revoked {
        let data = unlisted_data(ledger, grant).await?;
        report.deleted += data.iter().map(|block| block.len).sum::<u64>();
        let mut doomed: Vec<_> = data.iter().map(|block| Folder::Data.key(block.id)).collect();
        for id in (grant.first..grant.end()).filter(|_| grant.purpose == Purpose::Checkpoint) {
            if !is_listed::<SharedPart>(ledger, id).await? {
                let keys =
                    [Folder::Checkpoints, Folder::Index, Folder::Catalog].map(|it| it.key(id));
                let twin = keys[0].twin();
                doomed.extend(keys.into_iter().chain([twin]).filter(|&key| !published.uses(key)));
            }
        }
        delete_all(ledger, doomed.into_iter()).await?;
    }
    let change = async move |transaction: &mut Transaction| {
        revoked.iter().for_each(|&it| transaction.list(&Revoked { is_cleared: true, ..it }));
        Ok(())
    };
    ledger.transact(Request::default(), change).await
}

async fn unlisted_data(ledger: &Ledger, grant: &Grant) -> Result<Vec<Block>> {
    let mut blocks = Vec::new();
    for id in grant.first..grant.end() {
        // In this order, which is the one that a block goes through.
        if !is_listed::<Block>(ledger, id).await?
            && !is_listed::<Dropped>(ledger, id).await?
            && let Some(directory) = read_directory(&*ledger.io, id).await?
        {
            blocks.push(Block { id, len: directory.block_len, time: 0, has_deltas: false });
        }
    }
    Ok(blocks)
}
