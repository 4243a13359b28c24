//! Entries that a repair has made for data whose name is lost, and how they get their names back.

use super::{Entry, Label, Offer, remove};
use crate::log::{Transaction, loss};
use crate::table::TableView;
use crate::{Artifact, Result};

/// The tag of the entries that [`Store::repair`](crate::Store::repair) makes.
pub const LOST_AND_FOUND: &str = "lost+found";

pub(crate) fn lost_and_found() -> Label {
    let mut label = Label::default();
    label.tags.insert(LOST_AND_FOUND.into());
    label
}

/// Whether `artifact` has an entry just as a repair made it.
async fn is_orphan(table: TableView<'_>, artifact: &Artifact) -> Result<bool> {
    let entry = Entry::read(table, &Entry::key_of(artifact, None)).await?;
    Ok(entry.is_some_and(|entry| entry.label == lost_and_found() && entry.pins.is_empty()))
}

impl Offer {
    /// Whether it gives back what a loss may have taken. It never takes a name from another artifact.
    pub(crate) async fn is_missed(&self, table: TableView<'_>) -> Result<bool> {
        let Self { entry, .. } = self;
        let has_had_loss = loss::may_lack_names(table).await?;
        let is_orphan = is_orphan(table, &entry.artifact).await?;
        let Some(version) = table.version(&entry.key()).await? else {
            return Ok(has_had_loss || is_orphan);
        };
        // A tombstone shows that the entry was deleted on purpose.
        let own = version.value.and_then(|row| Entry::decode(&entry.key(), &row));
        let is_remade = |own: &Entry| match own.label.name {
            Some(_) => has_had_loss && own.modified == 0 && own.label != entry.label,
            None => is_orphan,
        };
        Ok(own.is_some_and(|own| own.artifact == entry.artifact && is_remade(&own)))
    }
}

/// Removes the entry that a repair has made for `artifact`, if there is one.
pub(crate) async fn release_orphan(
    transaction: &mut Transaction<'_>,
    artifact: &Artifact,
) -> Result<()> {
    if is_orphan(transaction.table(), artifact).await? {
        remove(transaction, &[Entry::key_of(artifact, None)]).await?;
    }
    Ok(())
}
