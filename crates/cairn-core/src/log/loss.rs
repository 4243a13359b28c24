//! Losses that await a repair. Each is a row, so that it outlasts the signs by which it was found:
//! until a repair has saved the data that it may have left nameless, nothing may be collected.

use super::{Ledger, Request, Transaction};
use crate::error::error;
use crate::table::TableView;
use crate::{Key, Result};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

/// Then a sentence that tells of the loss. Alone, it is the row that says that names may be missing
/// since a loss that has been repaired.
const PREFIX: &[u8] = b"i";
const AT_ONCE: usize = 1024;

pub(super) fn row(sentence: &str) -> (Vec<u8>, Vec<u8>) {
    ([PREFIX, sentence.as_bytes()].concat(), Vec::new())
}

pub(crate) fn note(transaction: &mut Transaction, sentence: &str) {
    let (key, value) = row(sentence);
    transaction.write(key, Some(value));
}

pub(crate) fn names_lost(key: Key) -> String {
    format!("{}: some names may be lost or out of date", key.damaged())
}

pub(crate) async fn pending(ledger: &Ledger) -> Result<Vec<String>> {
    let rows = ledger.look(async |table| table.scan(PREFIX, Some(PREFIX), AT_ONCE).await).await?;
    Ok(rows.iter().map(|(key, _)| String::from_utf8_lossy(&key[1..]).into()).collect())
}

/// Fails while a loss is pending.
pub(crate) async fn check(ledger: &Ledger) -> Result<()> {
    pending(ledger).await?.first().map_or(Ok(()), |loss| Err(error!(Corrupt, "{loss}")))
}

/// Lets collectors go on.
pub(crate) async fn settle(ledger: &Ledger, losses: Vec<String>) -> Result<()> {
    let change = async move |transaction: &mut Transaction| {
        for (key, _) in transaction.committed().scan(PREFIX, Some(PREFIX), AT_ONCE).await? {
            if losses.iter().any(|loss| *loss == String::from_utf8_lossy(&key[1..])) {
                transaction.write(key, None);
            }
        }
        note(transaction, "");
        Ok(())
    };
    ledger.transact(Request::default(), change).await
}

pub(crate) async fn may_lack_names(table: TableView<'_>) -> Result<bool> {
    Ok(table.get(PREFIX).await?.is_some())
}

pub(crate) fn note_names_back(transaction: &mut Transaction) {
    transaction.write(PREFIX.to_vec(), None);
}
