//! Putting, updating and deleting entries.

use super::entry::parse_ref_row;
use super::query::{Match, resolve};
use super::totals::check_quota;
use super::{Embedding, Entry, Label, Pin, Totals, Update, keys, resolve_entry};
use crate::error::error;
use crate::log::Transaction;
use crate::table::TableView;
use crate::{Artifact, Error, Reason, Result, yield_now};
use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

/// What a put asks for besides its label. The conditions are judged at the commit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Terms {
    pub embedding: Option<Embedding>,
    /// They make the entry a receipt.
    pub pins: Vec<Pin>,
    /// Refuse to replace an entry.
    pub only_new: bool,
    /// Refuse a new entry if the store has this many.
    pub max_artifacts: Option<u64>,
}

/// A name is given to the artifact, and whatever it meant before is forgotten. An entry without a
/// name keeps the label that it had, as far as the new one does not contradict it.
pub(crate) struct Put {
    pub artifact: Artifact,
    pub label: Label,
    pub terms: Terms,
    pub now: u64,
}

impl Put {
    /// Roughly what it adds to a commit.
    pub fn bytes(&self) -> usize {
        self.label.bytes() + self.terms.embedding.as_ref().map_or(0, Embedding::bytes)
    }

    pub async fn apply(&self, transaction: &mut Transaction<'_>) -> Result<()> {
        let Self { artifact, now, .. } = *self;
        let embedding = self.terms.embedding.as_ref();
        let mut entry = Entry {
            artifact,
            label: self.label.clone(),
            embedding: embedding.map(Embedding::summary),
            pins: self.terms.pins.clone(),
            created: now,
            modified: now,
        };
        let old = Entry::read(transaction.table(), &entry.key()).await?;
        match &old {
            Some(old) if self.terms.only_new => return Err(taken(old)),
            Some(old) if entry.label.name.is_some() => entry.created = old.created,
            Some(old) => {
                entry.created = old.created;
                entry.embedding = entry.embedding.or_else(|| old.embedding.clone());
                if entry.pins.is_empty() {
                    entry.pins.clone_from(&old.pins);
                }
                entry.label.inherit(&old.label);
                entry.label.check()?;
                entry.drop_workings_if_exportable();
            }
            None => {
                if let Some(limit) = self.terms.max_artifacts {
                    Box::pin(check_room(transaction.table(), limit)).await?;
                }
            }
        }
        admit(transaction, old.as_ref(), &entry, embedding).await
    }
}

/// Fails if a put that has come to `size` bytes, and may yet grow, would be refused as things stand.
pub(crate) async fn foresee(
    table: TableView<'_>,
    label: &Label,
    terms: &Terms,
    size: u64,
) -> Result<()> {
    // Without a name, which entry it replaces is known only at the end.
    let mut replaced = u64::MAX;
    if let Some(name) = &label.name {
        let old = Entry::read(table, &keys::by_name(name)).await?;
        match (&old, terms.max_artifacts) {
            (Some(old), _) if terms.only_new => return Err(taken(old)),
            (None, Some(limit)) => check_room(table, limit).await?,
            _ => {}
        }
        replaced = share_of(old.as_ref(), label);
    }
    match &label.tenant {
        Some(tenant) => check_quota(table, tenant, size, replaced).await,
        None => Ok(()),
    }
}

/// What `old` counts against the tenant of `label`.
fn share_of(old: Option<&Entry>, label: &Label) -> u64 {
    old.filter(|old| old.label.tenant == label.tenant).map_or(0, |old| old.artifact.size)
}

fn taken(entry: &Entry) -> Error {
    error!(InvalidInput, "{:?} exists already", entry.id()).because(Reason::Exists)
}

async fn check_room(table: TableView<'_>, limit: u64) -> Result<()> {
    if Totals::of_store(table).await?.entries >= limit {
        let error = error!(NoSpace, "the store has reached its limit of {limit} artifacts");
        return Err(error.because(Reason::Count));
    }
    Ok(())
}

pub(crate) async fn update(
    transaction: &mut Transaction<'_>,
    id: &str,
    update: &Update,
    now: u64,
) -> Result<Entry> {
    let old = resolve_entry(transaction.table(), id).await?;
    let mut entry = Entry { modified: now, ..old.clone() };
    entry.label.apply(update);
    entry.label.check()?;
    if let Some(embedding) = &update.embedding {
        entry.embedding = embedding.as_ref().map(Embedding::summary);
    }
    let embedding = update.embedding.as_ref().and_then(Option::as_ref);
    admit(transaction, Some(&old), &entry, embedding).await?;
    Ok(entry)
}

/// Writes the entry's row again. A row's position says how recently its entry was used.
pub(crate) async fn touch(transaction: &mut Transaction<'_>, id: &str) -> Result<()> {
    let key = resolve_entry(transaction.table(), id).await?.key();
    if let Some(version) = transaction.table().version(&key).await?
        && version.position + 1 < transaction.position()
    {
        transaction.write(key, version.value);
    }
    Ok(())
}

/// Removes every entry that one of the ids means, and counts them.
pub(crate) async fn delete(transaction: &mut Transaction<'_>, ids: &[String]) -> Result<u64> {
    // All are resolved first, so that two ids for one entry are no error.
    let mut doomed = Vec::new();
    for (index, id) in ids.iter().enumerate() {
        match resolve(transaction.table(), id).await? {
            Match::Name(_) => doomed.push(keys::by_name(id)),
            Match::Ref(Artifact { reference, .. }) => {
                let prefix = keys::ref_prefix(reference.hash, &reference.digest);
                for (key, value) in transaction.table().scan(&prefix, None, usize::MAX).await? {
                    let (artifact, name) = parse_ref_row(&key, &value)?;
                    doomed.push(Entry::key_of(&artifact, name));
                }
            }
        }
        if index % 256 == 255 {
            yield_now().await;
        }
    }
    remove(transaction, &doomed).await
}

/// Removes the entries with these keys, and counts those that were there.
pub(crate) async fn remove(transaction: &mut Transaction<'_>, keys: &[Vec<u8>]) -> Result<u64> {
    let mut removed: u64 = 0;
    for key in keys {
        if let Some(entry) = Entry::read(transaction.table(), key).await? {
            replace(transaction, Some(&entry), None).await?;
            removed += 1;
            if removed.is_multiple_of(256) {
                yield_now().await;
            }
        }
    }
    Ok(removed)
}

/// Writes `new` if its tenant and its model allow it. `embedding` is its vector, if that is new.
async fn admit(
    transaction: &mut Transaction<'_>,
    old: Option<&Entry>,
    new: &Entry,
    embedding: Option<&Embedding>,
) -> Result<()> {
    if let Some(tenant) = &new.label.tenant {
        let replaced = share_of(old, &new.label);
        Box::pin(check_quota(transaction.table(), tenant, new.artifact.size, replaced)).await?;
    }
    if let Some((embedding, key)) = embedding.zip(new.vector_key()) {
        Box::pin(embedding.check_model(transaction.table(), old)).await?;
        transaction.write(key, Some(embedding.vector.encoded().to_vec()));
    }
    replace(transaction, old, Some(new)).await
}

/// Changes all rows and sums from the one to the other, but does not write the new vector.
pub(crate) async fn replace(
    transaction: &mut Transaction<'_>,
    old: Option<&Entry>,
    new: Option<&Entry>,
) -> Result<()> {
    if let Some(old) = old {
        old.rows().into_iter().for_each(|(key, _)| transaction.write(key, None));
        if let Some(key) = old.vector_key()
            && new.and_then(Entry::vector_key).as_ref() != Some(&key)
        {
            transaction.write(key, None);
        }
        for (key, size) in old.shares() {
            Totals::read(transaction.table(), &key).await?.without(size).write(transaction, key);
        }
    }
    if let Some(new) = new {
        new.rows().into_iter().for_each(|(key, value)| transaction.write(key, Some(value)));
        for (key, size) in new.shares() {
            Totals::read(transaction.table(), &key).await?.with(size).write(transaction, key);
        }
    }
    Ok(())
}
