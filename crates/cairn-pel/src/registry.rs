//! Registries: views over the receipts of the present, or of a snapshot. They own no data.

use crate::{Receipt, error};
use alloc::string::String;
use alloc::vec::Vec;
use cairn_core::{
    Artifact, Domain, Entry, Kind, Publication, Query, RECEIPT_TYPE, Ref, Result, Role, Store,
};

/// A receipt, and what the store says of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub reference: Ref,
    pub receipt: Receipt,
    /// `None` for a file that was put, and that no run has left.
    pub entry: Option<Entry>,
}

/// Which receipts a registry has. The artifacts are given by id.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub domain: Option<Domain>,
    pub program: Option<String>,
    pub input: Option<String>,
    pub output: Option<String>,
}

impl Record {
    pub fn domain(&self) -> Option<Domain> {
        self.entry.as_ref()?.domain()
    }

    pub(crate) async fn of(store: &Store, entry: Entry) -> Result<Self> {
        let reference = entry.artifact.reference;
        let receipt = Receipt::read(store, &entry.artifact).await?;
        // Pins may have come from another store, and the views go by them.
        let pins = || entry.pins.iter().copied().filter(|pin| pin.role != Role::Workings);
        let receipt = receipt.filter(|receipt| pins().eq(receipt.pins()));
        let is_false = || error!(Corrupt, "{reference} is not the receipt that it is listed as");
        Ok(Self { reference, receipt: receipt.ok_or_else(is_false)?, entry: Some(entry) })
    }

    /// The receipt that `id` is, or else the one that made it: of several, the newest of those in
    /// the highest domain.
    pub(crate) async fn find(store: &Store, id: &str) -> Result<Self> {
        let artifact = store.find(id, None, Kind::File).await?.artifact;
        let reference = artifact.reference;
        if let Some(entry) = store.receipt(reference).await? {
            return Self::of(store, entry).await;
        }
        let makers = pinning(store, reference, &[Role::Output]).await?;
        if let Some(entry) = makers.into_iter().max_by_key(|it| (it.domain(), it.created)) {
            return Self::of(store, entry).await;
        }
        let receipt = Receipt::read(store, &artifact).await?;
        let neither = || error!(InvalidInput, "{id:?} is neither a receipt nor a run's output");
        Ok(Self { reference, receipt: receipt.ok_or_else(neither)?, entry: None })
    }
}

/// A page of receipts in order of ref, and where to go on from. Any page may be empty.
pub async fn receipts(
    store: &Store,
    filter: &Filter,
    after: Option<Vec<u8>>,
) -> Result<(Vec<Record>, Option<Vec<u8>>)> {
    let roles = [Role::Output, Role::Input, Role::Program];
    let mut wanted = Vec::new();
    for (role, id) in roles.into_iter().zip([&filter.output, &filter.input, &filter.program]) {
        if let Some(id) = id {
            wanted.push((role, store.find(id, None, Kind::File).await?.artifact.reference));
        }
    }
    let mut query = Query::default();
    (query.content_type, query.after) = (Some(RECEIPT_TYPE.into()), after);
    query.pin = wanted.first().map(|&(_, reference)| reference);
    let (page, mut records) = (store.list(&query).await?, Vec::new());
    for entry in page.entries {
        if entry.domain().is_some_and(|domain| filter.domain.is_none_or(|it| it == domain))
            && wanted.iter().all(|&(role, reference)| has_pin(&entry, role, reference))
        {
            records.push(Record::of(store, entry).await?);
        }
    }
    Ok((records, page.next))
}

/// The entries of the receipts in which the artifact has one of these roles.
pub(crate) async fn pinning(store: &Store, reference: Ref, roles: &[Role]) -> Result<Vec<Entry>> {
    let (mut query, mut found) = (Query::default(), Vec::new());
    query.pin = Some(reference);
    loop {
        let page = store.list(&query).await?;
        let is_wanted = |entry: &Entry| roles.iter().any(|&role| has_pin(entry, role, reference));
        found.extend(page.entries.into_iter().filter(is_wanted));
        query.after = page.next;
        if query.after.is_none() {
            return Ok(found);
        }
    }
}

fn has_pin(entry: &Entry, role: Role, reference: Ref) -> bool {
    entry.pinned(role).any(|artifact: Artifact| artifact.reference == reference)
}

/// Lets a receipt, or the one that made an output, travel with all that its replay needs.
pub async fn publish(store: &Store, id: &str, publication: Publication) -> Result<Record> {
    let record = Record::find(store, id).await?;
    let entry = store.publish(record.reference, publication).await?;
    Ok(Record { entry: Some(entry), ..record })
}
