//! Putting and deleting entries.

use super::entry::parse_ref_row;
use super::query::{Match, resolve};
use super::{Entry, Label, keys, malformed};
use crate::error::error;
use crate::log::{Change, Transaction};
use crate::table::TableView;
use crate::wire::{Input, Output};
use crate::{Artifact, Result, yield_now};
use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use futures_util::future::LocalBoxFuture;

/// A name is given to the artifact, and whatever it meant before is forgotten. An entry without a
/// name keeps the label that it had, as far as the new one does not contradict it.
pub(crate) struct Put {
    pub artifact: Artifact,
    pub label: Label,
    pub now: u64,
    /// The log position from which on the artifact's objects were seen in the index.
    pub since: u64,
}

impl Change for Put {
    fn apply<'a>(
        &'a self,
        transaction: &'a mut Transaction<'_>,
    ) -> LocalBoxFuture<'a, Result<u64>> {
        Box::pin(async {
            if transaction.last_removal() > self.since {
                return Err(error!(Conflict, "objects have left the index since the put began"));
            }
            let Self { artifact, now, .. } = *self;
            let mut entry =
                Entry { artifact, label: self.label.clone(), created: now, modified: now };
            let key = Entry::key_of(&artifact, self.label.name.as_deref());
            let old = Entry::read(transaction.table(), &key).await?;
            if let Some(old) = &old {
                entry.created = old.created;
                if entry.label.name.is_none() {
                    entry.label.inherit(&old.label);
                    entry.label.check()?;
                }
            }
            replace(transaction, old.as_ref(), Some(&entry)).await?;
            Ok(1)
        })
    }
}

/// Removes every entry that one of the ids means, and counts them.
pub(crate) struct Delete(pub Vec<String>);

impl Change for Delete {
    fn apply<'a>(
        &'a self,
        transaction: &'a mut Transaction<'_>,
    ) -> LocalBoxFuture<'a, Result<u64>> {
        Box::pin(async {
            // All are resolved first, so that two ids for one entry are no error.
            let mut doomed = Vec::new();
            for (index, id) in self.0.iter().enumerate() {
                match resolve(transaction.table(), id).await? {
                    Match::Name(_) => doomed.push(keys::by_name(id)),
                    Match::Ref(Artifact { reference, .. }) => {
                        let prefix = keys::ref_prefix(reference.hash, &reference.digest);
                        for (key, value) in
                            transaction.table().scan(&prefix, None, usize::MAX).await?
                        {
                            let (artifact, name) = parse_ref_row(&key, &value)?;
                            doomed.push(Entry::key_of(&artifact, name));
                        }
                    }
                }
                if index % 256 == 255 {
                    yield_now().await;
                }
            }
            let mut removed: u64 = 0;
            for key in doomed {
                if let Some(entry) = Entry::read(transaction.table(), &key).await? {
                    replace(transaction, Some(&entry), None).await?;
                    removed += 1;
                    if removed.is_multiple_of(256) {
                        yield_now().await;
                    }
                }
            }
            Ok(removed)
        })
    }
}

async fn replace(
    transaction: &mut Transaction<'_>,
    old: Option<&Entry>,
    new: Option<&Entry>,
) -> Result<()> {
    let mut totals = Totals::read(transaction.table()).await?;
    if let Some(old) = old {
        old.rows().into_iter().for_each(|(key, _)| transaction.write(key, None));
        totals.entries = totals.entries.saturating_sub(1);
        totals.size = totals.size.saturating_sub(old.artifact.size);
    }
    if let Some(new) = new {
        new.rows().into_iter().for_each(|(key, value)| transaction.write(key, Some(value)));
        totals.add(new);
    }
    totals.write(transaction);
    Ok(())
}

/// Sums over all entries, kept in a row so that they cost no scan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    pub entries: u64,
    pub size: u64,
}

impl Totals {
    pub async fn read(table: TableView<'_>) -> Result<Self> {
        let Some(value) = table.get(keys::TOTALS).await? else { return Ok(Self::default()) };
        let mut input = Input::new(&value);
        let (entries, size) = input.varint().zip(input.varint()).ok_or_else(malformed)?;
        Ok(Self { entries, size })
    }

    pub(super) fn add(&mut self, entry: &Entry) {
        self.entries += 1;
        self.size = self.size.saturating_add(entry.artifact.size);
    }

    pub(super) fn write(&self, transaction: &mut Transaction<'_>) {
        let mut value = Vec::new();
        value.put_varint(self.entries);
        value.put_varint(self.size);
        transaction.write(keys::TOTALS.to_vec(), Some(value));
    }
}
