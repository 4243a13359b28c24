//! What the catalog knows of provenance. A receipt is an entry with pins: artifacts that it keeps
//! alive whether or not they have entries. Its label gives its domain, and the snapshots it holds.
//!
//! Pins cannot form a cycle: a receipt names by hash only what existed before it, and holds
//! snapshots only while it is in the present catalog, not from inside another snapshot.

use super::{Entry, Query, keys, list, malformed};
use crate::error::error;
use crate::log::Transaction;
use crate::table::TableView;
use crate::wire::{Input, Output};
use crate::{Artifact, Digest, Error, Kind, Ref, Result};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::str::FromStr;

pub const RECEIPT_TYPE: &str = "application/vnd.cairn.receipt+json";

/// Keys of a receipt's metadata. A signer's public key follows the second.
pub(crate) const DOMAIN_KEY: &str = "domain";
pub(crate) const SIGNATURE_KEY: &str = "signature.";

const DAY: u64 = 24 * 60 * 60 * 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Program,
    Input,
    Output,
    /// Intermediate results, which only an internal receipt keeps.
    Workings,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pin {
    pub role: Role,
    pub artifact: Artifact,
}

impl Pin {
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut out = alloc::vec![self.role as u8];
        put_artifact(&mut out, &self.artifact);
        out
    }

    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let input = &mut Input::new(bytes);
        let roles = [Role::Program, Role::Input, Role::Output, Role::Workings];
        Some(Self { role: *roles.get(usize::from(input.u8()?))?, artifact: artifact(input)? })
    }
}

fn put_artifact(out: &mut Vec<u8>, artifact: &Artifact) {
    artifact.reference.encode(out);
    out.push(artifact.kind as u8);
    super::entry::put_sizes(artifact, out);
}

fn artifact(input: &mut Input) -> Option<Artifact> {
    super::entry::with_sizes(Ref::decode(input)?, Kind::from_id(input.u8()?)?, input)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Domain {
    Internal,
    Published,
    /// It carries a signature, which is only a claim until it has been checked.
    Certified,
}

impl Domain {
    pub const ALL: [Self; 3] = [Self::Internal, Self::Published, Self::Certified];

    pub fn name(self) -> &'static str {
        ["internal", "published", "certified"][self as usize]
    }
}

impl FromStr for Domain {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|it| it.name().eq_ignore_ascii_case(name.trim())).ok_or_else(
            || {
                error!(
                    InvalidInput,
                    "unknown domain {name:?}: use internal, published or certified"
                )
            },
        )
    }
}

impl Entry {
    /// Its own artifact, and those that it pins.
    pub fn artifacts(&self) -> impl Iterator<Item = Artifact> {
        [self.artifact].into_iter().chain(self.pins.iter().map(|pin| pin.artifact))
    }

    pub fn pinned(&self, role: Role) -> impl Iterator<Item = Artifact> {
        self.pins.iter().filter(move |pin| pin.role == role).map(|pin| pin.artifact)
    }

    /// `None` unless it is a receipt.
    pub fn domain(&self) -> Option<Domain> {
        let claimed = self.label.meta.get(DOMAIN_KEY).and_then(|name| name.parse().ok());
        let is_signed = self.signatures().next().is_some();
        let domain = if is_signed { Some(Domain::Certified) } else { claimed };
        (!self.pins.is_empty()).then(|| domain.unwrap_or(Domain::Internal))
    }

    pub fn is_exportable(&self) -> bool {
        self.domain() != Some(Domain::Internal)
    }

    pub(crate) fn drop_workings_if_exportable(&mut self) {
        if self.is_exportable() {
            self.pins.retain(|pin| pin.role != Role::Workings);
        }
    }

    /// Each signer's public key and signature, as hex digits that nobody has checked.
    pub fn signatures(&self) -> impl Iterator<Item = (&str, &str)> {
        let meta = self.label.meta.iter();
        meta.filter_map(|(key, value)| Some((key.strip_prefix(SIGNATURE_KEY)?, &value[..])))
    }
}

/// The link by which an entry holds a snapshot.
pub(crate) fn hold_on(snapshot: &Digest) -> String {
    format!("snapshot:{}", hex::encode(snapshot))
}

pub(super) async fn is_held(table: TableView<'_>, snapshot: &Digest) -> Result<bool> {
    let prefix = keys::by_word(keys::BY_LINK, &hold_on(snapshot), &[]);
    Ok(!table.scan(&prefix, None, 1).await?.is_empty())
}

/// A receipt's entry has no name, whatever names its bytes may have been given besides.
pub(crate) async fn receipt(table: TableView<'_>, reference: Ref) -> Result<Option<Entry>> {
    let entry = Entry::read(table, &Entry::key_of(&Artifact::file(reference, 0), None)).await?;
    Ok(entry.filter(|entry| !entry.pins.is_empty()))
}

/// The artifact whose whole ref is `id`, if a receipt pins it.
pub(super) async fn find_pinned(
    table: TableView<'_>,
    id: &str,
    preferred: Kind,
) -> Result<Option<Artifact>> {
    let Ok(reference) = id.parse::<Ref>() else { return Ok(None) };
    let prefix = keys::by_word(keys::BY_PIN, &reference.to_string(), &[]);
    let Some((key, _)) = table.scan(&prefix, None, 1).await?.pop() else { return Ok(None) };
    let Some(entry) = Entry::read(table, keys::after_word(&key)).await? else { return Ok(None) };
    let found = entry.artifacts().filter(|artifact| artifact.reference == reference);
    Ok(found.min_by_key(|artifact| artifact.kind != preferred))
}

/// For each domain, how many milliseconds after its last change a receipt is collected. `None`
/// keeps it for good.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Horizons(pub [Option<u64>; 3]);

impl Horizons {
    pub(crate) async fn read(table: TableView<'_>) -> Result<Self> {
        let Some(value) = table.get(&[keys::HORIZONS]).await? else {
            return Ok(Self([Some(30 * DAY), None, None]));
        };
        let mut input = Input::new(&value);
        let mut next = || Ok(input.varint().ok_or_else(malformed)?.checked_sub(1));
        Ok(Self([next()?, next()?, next()?]))
    }

    pub(crate) fn write(self, transaction: &mut Transaction<'_>) {
        let mut value = Vec::new();
        for horizon in self.0 {
            value.put_varint(horizon.map_or(0, |age| age.saturating_add(1)));
        }
        transaction.write(alloc::vec![keys::HORIZONS], Some(value));
    }

    /// The keys of the expired receipts in one page of them all, and where to go on from.
    pub(crate) async fn expired(
        table: TableView<'_>,
        after: Option<Vec<u8>>,
        now: u64,
    ) -> Result<(Vec<Vec<u8>>, Option<Vec<u8>>)> {
        let horizons = Self::read(table).await?;
        let query = Query { content_type: Some(RECEIPT_TYPE.into()), after, ..Query::default() };
        let page = list(table, &query).await?;
        let is_expired = |entry: &&Entry| {
            let horizon = entry.domain().and_then(|domain| horizons.0[domain as usize]);
            horizon.is_some_and(|horizon| now.saturating_sub(entry.modified) >= horizon)
        };
        Ok((page.entries.iter().filter(is_expired).map(Entry::key).collect(), page.next))
    }
}

/// What some work, known by a digest, gave. A memo keeps nothing alive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Memo {
    pub work: Digest,
    pub results: Vec<Artifact>,
}

impl Memo {
    pub(crate) const PREFIX: &[u8] = &[keys::MEMO];

    pub(crate) async fn read(table: TableView<'_>, work: &Digest) -> Result<Option<Vec<Artifact>>> {
        let value = table.get(&[Self::PREFIX, work].concat()).await?;
        Ok(value.and_then(|value| Self::results_in(&value)))
    }

    pub(crate) fn results_in(value: &[u8]) -> Option<Vec<Artifact>> {
        Input::new(value).list(artifact)
    }

    pub(crate) fn write(&self, transaction: &mut Transaction<'_>) {
        let mut value = Vec::new();
        value.put_list(&self.results, put_artifact);
        transaction.write([Self::PREFIX, &self.work].concat(), Some(value));
    }
}
