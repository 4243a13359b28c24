//! Makes the catalog agree with itself again after rows have been lost. An entry and the row that
//! leads to it by ref lie far apart, so either can bring the other back.

use super::entry::parse_ref_row;
use super::{Entry, Label, Query, Totals, keys, list};
use crate::log::{Change, Ledger, Request, Transaction};
use crate::table::TableView;
use crate::{Result, yield_now};
use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use futures_util::future::LocalBoxFuture;

const PAGE_ROWS: usize = 256;

/// Returns how many rows it has put right.
pub(crate) async fn reconcile(ledger: &Ledger) -> Result<u64> {
    let mut mended = 0;
    for kind in [keys::BY_REF, keys::BY_NAME] {
        let mut after = None;
        loop {
            let rows = ledger
                .read(async |state| {
                    ledger.table(state).scan(&[kind], after.as_deref(), PAGE_ROWS).await
                })
                .await?;
            let page: Vec<_> = rows.into_iter().map(|(key, _)| key).collect();
            let Some(last) = page.last().cloned() else { break };
            after = Some(last);
            // A change that finds nothing wrong commits nothing.
            mended += ledger.commit(Request::of_change(Reconcile(page))).await?;
        }
    }
    let totals_are_right = async |state: &_| {
        let table = ledger.table(state);
        Ok(count(table).await? == Totals::read(table).await?)
    };
    if !ledger.read(totals_are_right).await? {
        mended += ledger.commit(Request::of_change(Recount)).await?;
    }
    Ok(mended)
}

/// Looks at the rows with these keys.
struct Reconcile(Vec<Vec<u8>>);

impl Change for Reconcile {
    fn apply<'a>(
        &'a self,
        transaction: &'a mut Transaction<'_>,
    ) -> LocalBoxFuture<'a, Result<u64>> {
        Box::pin(async {
            let mut mended = 0;
            for key in &self.0 {
                let Some(value) = transaction.table().get(key).await? else { continue };
                let wanted = match Entry::decode(key, &value) {
                    Some(entry) => entry.rows().split_off(1),
                    None => {
                        let (artifact, name) = parse_ref_row(key, &value)?;
                        match Entry::read(transaction.table(), &Entry::key_of(&artifact, name))
                            .await?
                        {
                            Some(entry) if entry.artifact == artifact => continue,
                            Some(_) => {
                                transaction.write(key.clone(), None);
                                mended += 1;
                                continue;
                            }
                            None => {
                                let label =
                                    Label { name: name.map(String::from), ..Label::default() };
                                Entry { artifact, label, created: 0, modified: 0 }.rows()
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
        })
    }
}

struct Recount;

impl Change for Recount {
    fn apply<'a>(
        &'a self,
        transaction: &'a mut Transaction<'_>,
    ) -> LocalBoxFuture<'a, Result<u64>> {
        Box::pin(async {
            count(transaction.table()).await?.write(transaction);
            Ok(1)
        })
    }
}

async fn count(table: TableView<'_>) -> Result<Totals> {
    let (mut totals, mut query) = (Totals::default(), Query::default());
    loop {
        let page = list(table, &query).await?;
        page.entries.iter().for_each(|entry| totals.add(entry));
        query.after = page.next;
        if query.after.is_none() {
            return Ok(totals);
        }
        yield_now().await;
    }
}
