//! Garbage collection, beside any number of readers, writers and other collectors.
//!
//! A run marks what the catalog and its snapshots reach, copies what is alive out of blocks that
//! hold garbage, and drops those blocks in a commit that first marks whatever has been put since.
//! It deletes a dropped block once every upload that was under way at the drop has ended.

mod disposal;
mod leases;
mod marker;
mod provenance;
mod sweeper;

use crate::catalog::Retention;
use crate::context::Context;
use crate::error::{error, split_damage};
use crate::log::{Chore, Ledger, Request, checkpoint_now, glance, is_compact};
use crate::{Error, ErrorKind, Progress, Result, Snapshot};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use marker::Marker;
use sweeper::Sweeper;

/// One for the bases that deltas have set free. After damage, such a base may be a delta itself.
const FURTHER_SWEEPS: usize = 2;
const FURTHER_COMPACTIONS: usize = 3;

/// How to collect. Times are in milliseconds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Collection {
    pub now: u64,
    /// Frees all that can be, and compacts the index and the catalog. Neither `budget` nor `min_age`
    /// applies.
    pub is_full: bool,
    /// Counts, and changes nothing.
    pub is_dry_run: bool,
    /// The run ends once it has dropped this many bytes of blocks.
    pub budget: u64,
    /// Blocks that are younger are left alone. Safety does not depend on it.
    pub min_age: u64,
    /// The owners whose processes are known to have ended.
    pub dead: Vec<String>,
    /// Any other write is ended when collectors have seen it stand still for this long.
    pub abandon_after: u64,
}

impl Collection {
    pub fn at(now: u64) -> Self {
        Self {
            now,
            is_full: false,
            is_dry_run: false,
            budget: 1 << 30,
            min_age: 0,
            dead: Vec::new(),
            abandon_after: 24 * 60 * 60 * 1000,
        }
    }

    fn is_old_enough(&self, time: u64) -> bool {
        self.is_full || self.now.saturating_sub(time) >= self.min_age
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Collected {
    /// Chunks that are gone.
    pub removed: u64,
    /// Chunks that it looked at and found alive, and their plain length.
    pub kept: u64,
    pub kept_size: u64,
    /// Bytes that a later run will delete, when the uploads that might want them have ended.
    pub waiting: u64,
    /// The snapshots that the retention rules did not keep.
    pub pruned: Vec<Snapshot>,
    /// Whether the budget ran out, or the room to work in.
    pub is_cut_short: bool,
    /// Whether deltas have gone, whose bases a second sweep may find dead.
    has_freed_bases: bool,
    deleted: u64,
    written: u64,
}

impl Collected {
    /// In bytes.
    pub fn freed(&self) -> u64 {
        self.deleted.saturating_sub(self.written)
    }
}

pub(crate) async fn collect(
    context: &Rc<Context>,
    plan: &Collection,
    progress: Progress<'_>,
) -> Result<Collected> {
    context.ledger.refresh().await?;
    split_damage(Box::pin(glance(&context.ledger)).await)?.map_err(unrepaired)?;
    if !plan.is_dry_run {
        provenance::expire_receipts(&context.ledger, plan.now).await?;
    }
    let mut report =
        Collected { pruned: prune(&context.ledger, plan.is_dry_run).await?, ..Default::default() };
    leases::end_abandoned(&context.ledger, plan, &mut report).await?;
    disposal::delete_dropped(&context.ledger, plan, &mut report, 0).await?;

    sweep(context, plan, &mut report, progress).await?;
    if plan.is_dry_run {
        return Ok(report);
    }
    if plan.is_full {
        for _ in 0..FURTHER_SWEEPS {
            if !core::mem::take(&mut report.has_freed_bases) {
                break;
            }
            (report.kept, report.kept_size) = (0, 0);
            sweep(context, plan, &mut report, progress).await?;
        }
        compact(context, &mut report).await?;
    }
    // Deleting parts leaves rows to compact, and compacting may leave parts unused.
    for _ in 0..FURTHER_COMPACTIONS {
        if !disposal::delete_unused_parts(&context.ledger, &mut report).await? || !plan.is_full {
            break;
        }
        compact(context, &mut report).await?;
    }
    report.waiting = disposal::waiting(&context.ledger).await?;
    Ok(report)
}

/// Data may have lost its name, and would be taken for garbage.
fn unrepaired(damage: Error) -> Error {
    error!(Corrupt, "nothing is collected until the store is repaired: {damage}")
}

async fn sweep(
    context: &Rc<Context>,
    plan: &Collection,
    report: &mut Collected,
    progress: Progress<'_>,
) -> Result<()> {
    let marker = Rc::new(Marker::new(context, report.pruned.clone()));
    marker.catch_up().await?;
    Box::pin(Sweeper::new(context, marker.clone(), plan, report).run(progress)).await?;
    if plan.is_dry_run { Ok(()) } else { provenance::forget_memos(&context.ledger, &marker).await }
}

pub(crate) async fn prune(ledger: &Ledger, is_dry_run: bool) -> Result<Vec<Snapshot>> {
    let expired = ledger.look(async |table| Retention::expired(table).await).await?;
    if is_dry_run || expired.is_empty() {
        return Ok(expired);
    }
    ledger.transact(Request::default(), async |it| Retention::prune(it).await).await
}

/// This only saves space, so a lack of it, or damage that awaits repair, does not fail the run.
async fn compact(context: &Context, report: &mut Collected) -> Result<()> {
    let snapshots = context.ledger.look(async |table| Snapshot::all(table).await).await?;
    let chore = if snapshots.is_empty() { Chore::CompactBoth } else { Chore::CompactIndex };
    if split_damage(is_compact(&context.ledger, chore).await)? == Ok(true) {
        return Ok(());
    }
    let before = context.ledger.state().own_bytes();
    match split_damage(checkpoint_now(&context.ledger, chore).await) {
        Err(error) if error.kind() != ErrorKind::NoSpace => return Err(error),
        _ => report.deleted += before.saturating_sub(context.ledger.state().own_bytes()),
    }
    Ok(())
}
