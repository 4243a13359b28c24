//! Deletes the blocks that the log has given up.
//!
//! Another writer's commit or root can be seen before it is durable. So nothing is deleted on the
//! word of one until a later write of this handle's own has succeeded.

use super::{Collected, Collection};
use crate::collections::HashSet;
use crate::log::lists::{Block, Dropped, Listed, Pages, SharedPart, is_listed, read_list};
use crate::log::{Chore, Ledger, Request, Transaction, checkpoint_now, delete_all};
use crate::table::{TableView, view};
use crate::{Folder, Result, Snapshot};
use alloc::vec::Vec;

/// Deletes the dropped blocks that no upload can want. The log is durable up to `durable`.
pub(super) async fn delete_dropped(
    ledger: &Ledger,
    plan: &Collection,
    report: &mut Collected,
    mut durable: u64,
) -> Result<()> {
    let mut pages = Pages::<Dropped>::new();
    while let Some(page) = pages.next(ledger).await? {
        let oldest_upload = ledger.state().summary.oldest_upload().unwrap_or(u64::MAX);
        let (free, held): (Vec<_>, Vec<_>) =
            page.into_iter().partition(|it| it.position < oldest_upload);
        if plan.is_dry_run {
            report.waiting += held.iter().map(|block| block.len).sum::<u64>();
            report.deleted += free.iter().map(|block| block.len).sum::<u64>();
            continue;
        }
        let rows: Vec<_> = free.iter().map(|block| Dropped::key(block.id)).collect();
        if free.iter().any(|block| block.position > durable) {
            durable = rewrite_row(ledger, rows[0].clone()).await?;
        }
        let mut doomed = Vec::new();
        for block in free {
            // Only a repair after lost rows could have listed it again.
            if !is_listed::<Block>(ledger, block.id).await? {
                doomed.push(Folder::Data.key(block.id));
                report.deleted += block.len;
            }
        }
        delete_all(ledger, doomed.into_iter()).await?;
        delete_rows(ledger, rows).await?;
    }
    Ok(())
}

pub(super) async fn waiting(ledger: &Ledger) -> Result<u64> {
    Pages::<Dropped>::new().sum(ledger, |block| block.len).await
}

/// Deletes the catalog parts that only deleted snapshots used. Says whether it changed the table.
pub(super) async fn delete_unused_parts(ledger: &Ledger, report: &mut Collected) -> Result<bool> {
    let (mut rows, parts) = ledger.look(async |table| unused(table).await).await?;
    if !parts.is_empty() {
        if checkpoint_now(ledger, Chore::None).await?.is_none() {
            return Ok(false);
        }
        let keys = parts.iter().map(|part| Folder::Catalog.key(part.id));
        delete_all(ledger, keys.flat_map(|key| [key, key.twin()])).await?;
        report.deleted += parts.iter().map(|part| part.len).sum::<u64>();
        rows.extend(parts.iter().map(|part| SharedPart::key(part.id)));
    }
    let has_rows = !rows.is_empty();
    delete_rows(ledger, rows).await.map(|()| has_rows)
}

/// The keys of the views that no snapshot names, and the parts that nothing else uses. A later
/// snapshot can use only parts that are in the table now, or new.
async fn unused(table: TableView<'_>) -> Result<(Vec<Vec<u8>>, Vec<SharedPart>)> {
    let mut used: HashSet<_> = table.table.parts().map(|part| part.id).collect();
    let mut named = HashSet::default();
    for snapshot in Snapshot::all(table).await? {
        used.extend(table.at(snapshot.position).await?.view().table.parts().map(|part| part.id));
        named.insert(view::key(snapshot.position));
    }
    let views =
        table.scan(&[view::PREFIX], None, usize::MAX).await?.into_iter().map(|(key, _)| key);
    let mut parts = read_list::<SharedPart>(table).await?;
    parts.retain(|part| !used.contains(&part.id));
    Ok((views.filter(|key| !named.contains(key)).collect(), parts))
}

/// A commit that changes nothing. Returns its position.
async fn rewrite_row(ledger: &Ledger, key: Vec<u8>) -> Result<u64> {
    let change = async move |transaction: &mut Transaction| {
        let value = transaction.table().get(&key).await?;
        transaction.write(key.clone(), value);
        Ok(transaction.position())
    };
    ledger.transact(Request::default(), change).await
}

pub(super) async fn delete_rows(ledger: &Ledger, keys: Vec<Vec<u8>>) -> Result<()> {
    if keys.is_empty() {
        return Ok(());
    }
    let change = async move |transaction: &mut Transaction| {
        keys.iter().for_each(|key| transaction.write(key.clone(), None));
        Ok(())
    };
    ledger.transact(Request::default(), change).await
}
