//! Snapshots: names for views of the catalog.

use super::label::{MAX_WORD, check_text};
use super::provenance::is_held;
use super::{Totals, keys, malformed};
use crate::collections::sort_by_number;
use crate::error::error;
use crate::log::checkpoint::Summary;
use crate::log::{FORMAT_VERSION, Transaction};
use crate::refs::blake3;
use crate::table::TableView;
use crate::table::view::Past;
use crate::wire::{Input, Output};
use crate::{Digest, Error, Reason, Result};
use alloc::string::String;
use alloc::vec::Vec;

const SHORTEST_PREFIX: usize = 4;

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snapshot {
    pub name: String,
    /// No other snapshot of any store has it.
    pub id: Digest,
    pub created: u64,
    /// A pinned snapshot can be neither deleted nor pruned.
    pub is_pinned: bool,
    /// Whether a receipt holds it, which has the force of a pin.
    pub is_held: bool,
    pub artifacts: u64,
    pub size: u64,
    /// Of its view.
    pub(crate) position: u64,
}

impl Snapshot {
    /// Takes one of the catalog as it was before this commit.
    pub(crate) async fn create(
        transaction: &mut Transaction<'_>,
        name: &str,
        is_pinned: bool,
        now: u64,
    ) -> Result<Self> {
        check_text("a snapshot's name", name, MAX_WORD)?;
        if Self::named(transaction.table(), name).await?.is_some() {
            let error = error!(InvalidInput, "the snapshot {name:?} exists already");
            return Err(error.because(Reason::Exists));
        }
        let position = transaction.freeze();
        let totals = Totals::of_store(transaction.table().at(position).await?.view()).await?;
        let snapshot = Self {
            name: name.into(),
            id: Self::identify(transaction.store_id(), transaction.summary(), name),
            created: now,
            is_pinned,
            is_held: false,
            artifacts: totals.entries,
            size: totals.size,
            position,
        };
        snapshot.write(transaction);
        Ok(snapshot)
    }

    /// The seal fixes every commit so far, and so the whole catalog.
    pub(crate) fn identify(store_id: [u8; 16], log: &Summary, name: &str) -> Digest {
        let mut identity = store_id.to_vec();
        identity.put_u32(FORMAT_VERSION);
        identity.put_u64(log.position);
        identity.put(&log.seal);
        identity.put(name.as_bytes());
        blake3(&identity)
    }

    pub(crate) fn write(&self, transaction: &mut Transaction<'_>) {
        let mut value = self.id.to_vec();
        value.push(self.is_pinned.into());
        for number in [self.position, self.created, self.artifacts, self.size] {
            value.put_varint(number);
        }
        transaction.write(keys::named(keys::SNAPSHOT, &self.name), Some(value));
    }

    fn decode(key: &[u8], value: &[u8]) -> Option<Self> {
        let input = &mut Input::new(value);
        Some(Self {
            name: keys::parse_named(key)?.into(),
            id: input.array()?,
            is_pinned: input.u8()? == 1,
            is_held: false,
            position: input.varint()?,
            created: input.varint()?,
            artifacts: input.varint()?,
            size: input.varint()?,
        })
    }

    async fn load(table: TableView<'_>, key: &[u8], value: &[u8]) -> Result<Self> {
        let snapshot = Self::decode(key, value).ok_or_else(malformed)?;
        Ok(Self { is_held: is_held(table, &snapshot.id).await?, ..snapshot })
    }

    pub(crate) fn delete(&self, transaction: &mut Transaction<'_>) -> Result<()> {
        if self.is_held {
            return Err(error!(
                InvalidInput,
                "the snapshot {:?} is pinned by the receipts with the link {}: delete them first",
                self.name,
                super::hold_on(&self.id)
            ));
        }
        if self.is_pinned {
            return Err(error!(
                InvalidInput,
                "the snapshot {:?} is pinned: unpin it first", self.name
            ));
        }
        transaction.write(keys::named(keys::SNAPSHOT, &self.name), None);
        Ok(())
    }

    async fn named(table: TableView<'_>, name: &str) -> Result<Option<Self>> {
        let key = keys::named(keys::SNAPSHOT, name);
        let Some(value) = table.get(&key).await? else { return Ok(None) };
        Self::load(table, &key, &value).await.map(Some)
    }

    /// Oldest first.
    pub(crate) async fn all(table: TableView<'_>) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for (key, value) in table.scan(&[keys::SNAPSHOT], None, usize::MAX).await? {
            all.push(Self::load(table, &key, &value).await?);
        }
        sort_by_number(&mut all, |snapshot| snapshot.position);
        Ok(all)
    }

    /// `text` is a name if there is one, and else the start of an id.
    pub(crate) async fn resolve(table: TableView<'_>, text: &str) -> Result<Self> {
        if let Some(snapshot) = Self::named(table, text).await? {
            return Ok(snapshot);
        }
        let digits = text.trim().to_ascii_lowercase();
        let mut found = Self::all(table).await?;
        found.retain(|it| {
            digits.len() >= SHORTEST_PREFIX && hex::encode(it.id).starts_with(&digits)
        });
        match (found.pop(), found.pop()) {
            (None, _) => Err(error!(NotFound, "there is no snapshot {text:?}")),
            (Some(snapshot), None) => Ok(snapshot),
            (Some(first), Some(second)) => Err(error!(
                InvalidInput,
                "{text:?} is ambiguous: it starts the ids of {:?} and {:?}",
                second.name,
                first.name
            )),
        }
    }

    /// Whether a loss has taken rows from it. One that has been deleted has lost none.
    pub(crate) async fn has_lost_rows(&self, table: TableView<'_>) -> Result<bool> {
        Ok(self.view(table).await?.is_some_and(|past| past.view().has_lost_rows()))
    }

    pub(crate) fn partial(&self) -> Error {
        error!(
            Corrupt,
            "the snapshot {:?} may lack entries, or hold older ones: read what is left of it, and \
             delete it",
            self.name
        )
    }

    /// Its view, unless it has been deleted.
    pub(crate) async fn view<'a>(&self, table: TableView<'a>) -> Result<Option<Past<'a>>> {
        match Self::named(table, &self.name).await? {
            Some(same) if same.id == self.id => table.at(self.position).await.map(Some),
            _ => Ok(None),
        }
    }
}

/// The catalog of the snapshot that `at` means, or else the present one.
pub(crate) async fn view<'a>(table: TableView<'a>, at: Option<&str>) -> Result<Past<'a>> {
    let Some(at) = at else { return Ok(table.into()) };
    alloc::boxed::Box::pin(async { table.at(Snapshot::resolve(table, at).await?.position).await })
        .await
}
