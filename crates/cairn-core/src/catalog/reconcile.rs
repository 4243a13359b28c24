//! Makes the catalog agree with itself again after rows have been lost. An entry and the row that
//! leads to it by ref lie far apart, so either can bring the other back.

use super::entry::parse_ref_row;
use super::{Entry, Label, Query, Totals, keys, list};
use crate::collections::HashMap;
use crate::log::{Ledger, Request, Transaction};
use crate::table::TableView;
use crate::{Result, yield_now};
use alloc::string::String;
use alloc::vec::Vec;

const PAGE_ROWS: usize = 256;

/// Returns how many rows it has put right.
pub(crate) async fn reconcile(ledger: &Ledger) -> Result<u64> {
    let mut mended = 0;
    for kind in [keys::BY_REF, keys::BY_NAME] {
        let mut after = None;
        loop {
            let scan =
                async |table: TableView| table.scan(&[kind], after.as_deref(), PAGE_ROWS).await;
            let page: Vec<_> = ledger.look(scan).await?.into_iter().map(|(key, _)| key).collect();
            let Some(last) = page.last().cloned() else { break };
            after = Some(last);
            // A change that finds nothing wrong commits nothing.
            let mend = async move |transaction: &mut Transaction| mend(transaction, &page).await;
            mended += ledger.transact(Request::default(), mend).await?;
        }
    }
    if !ledger.look(async |table| wrong_totals(table).await).await?.is_empty() {
        let recount = async |transaction: &mut Transaction| {
            let wrong = wrong_totals(transaction.table()).await?;
            wrong.iter().for_each(|(key, totals)| totals.write(transaction, key.clone()));
            Ok(wrong.len() as u64)
        };
        mended += ledger.transact(Request::default(), recount).await?;
    }
    Ok(mended)
}

/// Looks at the rows with these keys.
async fn mend(transaction: &mut Transaction<'_>, keys: &[Vec<u8>]) -> Result<u64> {
    let mut mended = 0;
    for key in keys {
        let Some(value) = transaction.table().get(key).await? else { continue };
        let wanted = match Entry::decode(key, &value) {
            Some(entry) => entry.rows().split_off(1),
            None => {
                let (artifact, name) = parse_ref_row(key, &value)?;
                let own_key = Entry::key_of(&artifact, name);
                match Entry::read(transaction.table(), &own_key).await? {
                    Some(entry) if entry.artifact == artifact => continue,
                    own if own.is_some()
                        || is_newer(transaction.table(), &own_key, key).await? =>
                    {
                        transaction.write(key.clone(), None);
                        mended += 1;
                        continue;
                    }
                    _ => {
                        let label = Label { name: name.map(String::from), ..Label::default() };
                        let (embedding, pins) = (None, Vec::new());
                        Entry { artifact, label, embedding, pins, created: 0, modified: 0 }.rows()
                    }
                }
            }
        };
        for (key, value) in wanted {
            if transaction.table().get(&key).await?.is_none() {
                transaction.write(key, Some(value));
                mended += 1;
            }
        }
    }
    Ok(mended)
}

/// Whether the row or tombstone at `key` was written after that at `other`.
async fn is_newer(table: TableView<'_>, key: &[u8], other: &[u8]) -> Result<bool> {
    let position = async |key| Ok(table.version(key).await?.map(|version| version.position));
    Ok(position(key).await? > position(other).await?)
}

/// The sums that are stored wrongly, as they should be.
async fn wrong_totals(table: TableView<'_>) -> Result<HashMap<Vec<u8>, Totals>> {
    let (mut counted, mut query) = (HashMap::<_, Totals>::default(), Query::default());
    loop {
        let page = list(table, &query).await?;
        for (key, size) in page.entries.iter().flat_map(Entry::shares) {
            let totals = counted.entry(key).or_default();
            *totals = totals.with(size);
        }
        query.after = page.next;
        if query.after.is_none() {
            break;
        }
        yield_now().await;
    }
    for kind in [keys::TOTALS, keys::TENANT_TOTALS, keys::MODEL_TOTALS] {
        for (key, stored) in Totals::list(table, kind).await? {
            if *counted.entry(key.clone()).or_default() == stored {
                counted.remove(&key);
            }
        }
    }
    Ok(counted)
}
