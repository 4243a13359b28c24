//! The entries that differ between two views, and making one view like the other.

use super::change::replace;
use super::{Embedding, Entry, entry_rows};
use crate::collections::sort_by_bytes;
use crate::log::Transaction;
use crate::table::TableView;
use crate::{Result, yield_now};
use alloc::vec::Vec;

pub(crate) struct Difference {
    pub key: Vec<u8>,
    pub before: Option<Entry>,
    pub after: Option<Entry>,
}

/// A page of the differences past the key `cursor`, and where to go on from. It reads only rows
/// that were written between the two views, unless tombstones from then have been merged away.
pub(crate) async fn differences(
    from: TableView<'_>,
    to: TableView<'_>,
    cursor: Option<&[u8]>,
) -> Result<(Vec<Difference>, Option<Vec<u8>>)> {
    let older = from.position.min(to.position);
    let since = from.remembered(older).min(to.remembered(older));
    let pages = [entry_rows(from, cursor, since).await?, entry_rows(to, cursor, since).await?];
    let next = pages.iter().filter_map(|page| page.next.clone()).min();

    let mut rows = Vec::from_iter(pages.iter().flat_map(|page| &page.rows));
    rows.retain(|(key, _)| next.as_ref().is_none_or(|next| key <= next));
    sort_by_bytes(&mut rows, |(key, _)| key);
    let mut found = Vec::new();
    for sides in rows.chunk_by(|a, b| a.0 == b.0) {
        if matches!(sides, [(_, before), (_, after)] if before.value == after.value) {
            continue;
        }
        let key = &sides[0].0;
        let (before, after) = (Entry::read(from, key).await?, Entry::read(to, key).await?);
        if before != after {
            found.push(Difference { key: key.clone(), before, after });
        }
    }
    yield_now().await;
    Ok((found, next))
}

/// Makes the entries past `cursor` what they were at `position`, until about `budget` bytes of rows
/// are written. Returns how many changed, and where to go on from.
pub(crate) async fn restore(
    transaction: &mut Transaction<'_>,
    position: u64,
    mut cursor: Option<Vec<u8>>,
    budget: usize,
) -> Result<(u64, Option<Vec<u8>>)> {
    let present = transaction.committed();
    let past = present.at(position).await?;
    let (mut changed, mut bytes) = (0, 0);
    loop {
        let (page, next) = differences(present, past.view(), cursor.as_deref()).await?;
        for Difference { key, before, after } in page {
            replace(transaction, before.as_ref(), after.as_ref()).await?;
            if let Some(entry) = &after
                && let Some(key) = entry.vector_key()
            {
                let embedding = Embedding::of(past.view(), entry).await?;
                bytes += embedding.bytes();
                transaction.write(key, Some(embedding.vector.encoded().to_vec()));
            }
            let entries = before.iter().chain(&after);
            bytes += entries.map(|entry| 2 * key.len() + 128 + entry.label.bytes()).sum::<usize>();
            changed += 1;
            if bytes >= budget {
                return Ok((changed, Some(key)));
            }
        }
        cursor = next;
        if cursor.is_none() {
            return Ok((changed, None));
        }
    }
}
