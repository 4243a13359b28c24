//! Ends the provenance that has had its time: receipts past their horizons, and memos of garbage.

use super::Marker;
use crate::Result;
use crate::catalog::{self, Horizons, Memo};
use crate::log::{Ledger, Request, Transaction};
use crate::table::TableView;
use alloc::vec::Vec;

const MEMOS_AT_ONCE: usize = 1024;

pub(super) async fn expire_receipts(ledger: &Ledger, now: u64) -> Result<()> {
    let mut after = None;
    loop {
        let page = async |table: TableView| Horizons::expired(table, after.clone(), now).await;
        let (expired, next) = ledger.look(page).await?;
        if !expired.is_empty() {
            // Judged again, since a receipt may have been published meanwhile.
            let remove = async move |transaction: &mut Transaction| {
                let (keys, _) = Horizons::expired(transaction.table(), after.clone(), now).await?;
                catalog::remove(transaction, &keys).await
            };
            ledger.transact(Request::default(), remove).await?;
        }
        after = next;
        if after.is_none() {
            return Ok(());
        }
    }
}

/// Whoever uses a memo checks that its results are there, so this only saves space, and a memo
/// that it drops by a race costs only work.
pub(super) async fn forget_memos(ledger: &Ledger, marker: &Marker) -> Result<()> {
    let mut after: Option<Vec<u8>> = None;
    loop {
        let scan = async |table: TableView| {
            table.scan(Memo::PREFIX, after.as_deref(), MEMOS_AT_ONCE).await
        };
        let mut rows = ledger.look(scan).await?;
        let Some((last, _)) = rows.last() else { return Ok(()) };
        after = Some(last.clone());
        marker.catch_up().await?;
        rows.retain(|(_, value)| {
            let results = Memo::results_in(value);
            !results.is_some_and(|all| all.iter().all(|it| marker.is_marked(&it.top_object())))
        });
        super::disposal::delete_rows(ledger, rows.into_iter().map(|(key, _)| key).collect())
            .await?;
    }
}
