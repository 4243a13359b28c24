//! Rules for which snapshots to keep.

use super::{Snapshot, keys, malformed};
use crate::Result;
use crate::collections::HashSet;
use crate::error::error;
use crate::log::Transaction;
use crate::table::TableView;
use crate::wire::{Input, Output};
use alloc::vec::Vec;

const DAY: u64 = 24 * 60 * 60 * 1000;

/// A snapshot stays if any rule keeps it, or it is pinned. Days and weeks are in UTC, and weeks
/// start on Monday.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Retention {
    /// Keep this many of the newest.
    pub last: u64,
    /// Keep the newest of each of this many days, counting only those that have one.
    pub daily: u64,
    pub weekly: u64,
}

impl Retention {
    /// `None` keeps all.
    pub(crate) async fn read(table: TableView<'_>) -> Result<Option<Self>> {
        let decode = |input: &mut Input| {
            Some(Self { last: input.varint()?, daily: input.varint()?, weekly: input.varint()? })
        };
        let value = table.get(&[keys::RETENTION]).await?;
        value.map(|value| decode(&mut Input::new(&value)).ok_or_else(malformed)).transpose()
    }

    pub(crate) fn write(rules: Option<Self>, transaction: &mut Transaction<'_>) -> Result<()> {
        if rules == Some(Self::default()) {
            return Err(error!(
                InvalidInput,
                "these rules would keep no snapshot: set one above 0"
            ));
        }
        let encode = |Self { last, daily, weekly }| {
            let mut value = Vec::new();
            [last, daily, weekly].into_iter().for_each(|count| value.put_varint(count));
            value
        };
        transaction.write(alloc::vec![keys::RETENTION], rules.map(encode));
        Ok(())
    }

    /// The snapshots that the store's rules do not keep, oldest first.
    pub(crate) async fn expired(table: TableView<'_>) -> Result<Vec<Snapshot>> {
        let Some(Self { last, daily, weekly }) = Self::read(table).await? else {
            return Ok(Vec::new());
        };
        let mut rules = [last, daily, weekly].map(|count| (count, HashSet::default()));
        let mut expired = Vec::new();
        for (index, snapshot) in (0..).zip(Snapshot::all(table).await?.into_iter().rev()) {
            let day = snapshot.created / DAY;
            // Day 0 was a Thursday.
            let periods = [index, day, (day + 3) / 7];
            let mut is_kept = snapshot.is_pinned || snapshot.is_held;
            for ((count, seen), period) in rules.iter_mut().zip(periods) {
                is_kept |= (seen.len() as u64) < *count && seen.insert(period);
            }
            if !is_kept {
                expired.push(snapshot);
            }
        }
        expired.reverse();
        Ok(expired)
    }

    pub(crate) async fn prune(transaction: &mut Transaction<'_>) -> Result<Vec<Snapshot>> {
        let expired = Self::expired(transaction.table()).await?;
        expired.iter().try_for_each(|snapshot| snapshot.delete(transaction))?;
        Ok(expired)
    }
}
