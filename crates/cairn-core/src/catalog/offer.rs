//! An entry as it travels to another store.

use super::vector::Values;
use super::{Embedding, Entry, Put, Query, Terms, Vector, list};
use crate::error::error;
use crate::table::TableView;
use crate::wire::{Input, Output, reserve_if_long};
use crate::{Error, Reason, Result, yield_now};
use alloc::string::String;
use alloc::vec::Vec;

/// A list of offers is held in memory, and may be this long.
pub const MAX_OFFERS_LEN: usize = 64 << 20;

/// Its times are 0, so that the same content makes the same bytes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Offer {
    pub entry: Entry,
    pub embedding: Option<Embedding>,
}

/// What taking an offer would do.
pub(crate) enum Effect {
    Nothing,
    /// Makes an entry, or adds to the label of one that has the same artifact.
    Add(Put),
    /// Takes a name from another artifact.
    Replace(Put),
}

impl Offer {
    /// With the key that offers are sorted by.
    pub(crate) async fn of(table: TableView<'_>, entry: Entry) -> Result<(Vec<u8>, Self)> {
        let embedding = embedding_of(table, &entry).await?;
        Ok((entry.key(), Self { entry: Entry { created: 0, modified: 0, ..entry }, embedding }))
    }

    fn encode(&self, out: &mut Vec<u8>) {
        reserve_if_long(out, MAX_OFFERS_LEN);
        let (key, row) = &self.entry.rows()[0];
        out.put_bytes(key);
        out.put_bytes(row);
        out.put_bytes(self.embedding.as_ref().map_or(&[], |it| it.vector.encoded()));
    }

    pub fn encode_all(offers: &[Self]) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        for offer in offers {
            offer.encode(&mut out);
            check_offers_len(&out)?;
        }
        Ok(out)
    }

    /// The list of what may leave a store, from the key after `after`. It stops once it has `enough`
    /// bytes, or soon after the key `end`.
    pub(crate) async fn encode_stored(
        table: TableView<'_>,
        after: &[u8],
        end: Option<&[u8]>,
        enough: usize,
    ) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        let mut query = Query { after: Some(after.to_vec()), ..Query::default() };
        while query.after.is_some() {
            let page = list(table, &query).await?;
            for entry in page.entries.into_iter().filter(Entry::is_exportable) {
                Self::of(table, entry).await?.1.encode(&mut out);
                if out.len() >= enough {
                    return Ok(out);
                }
            }
            query.after = page.next.filter(|next| end.is_none_or(|end| &next[..] < end));
            yield_now().await;
        }
        Ok(out)
    }

    pub fn decode_all(bytes: &[u8]) -> Result<Vec<Self>> {
        let (mut input, mut offers) = (Input::new(bytes), Vec::new());
        let mut previous = &[][..];
        while !input.is_empty() {
            let offer = input.bytes().filter(|&key| key > previous).and_then(|key| {
                previous = key;
                Self::decode(key, input.bytes()?, input.bytes()?)
            });
            offers
                .push(offer.ok_or_else(|| error!(Corrupt, "the source's entries are malformed"))?);
        }
        Ok(offers)
    }

    fn decode(key: &[u8], row: &[u8], vector: &[u8]) -> Option<Self> {
        let entry = Entry::decode(key, row).filter(|entry| entry.label.check().is_ok())?;
        if entry.label.name.is_some() && !entry.pins.is_empty() {
            return None;
        }
        let Some(embedded) = &entry.embedding else { return Some(Self { entry, embedding: None }) };
        let (values, mut indices, mut numbers) = (Values::parse(vector)?, Vec::new(), Vec::new());
        values.for_each(|index, number| {
            indices.push(index as u32);
            numbers.push(number);
        });
        let vector = Vector::sparse(values.dimensions, &indices, &numbers).ok()?;
        let embedding = Some(Embedding::new(embedded.model.clone(), vector).ok()?);
        Some(Self { entry, embedding })
    }

    /// Where both sides have the same artifact, the store's own label wins unless `is_forced`.
    pub(crate) async fn effect(
        &self,
        table: TableView<'_>,
        is_forced: bool,
        now: u64,
    ) -> Result<Effect> {
        let Entry { artifact, label, pins, .. } = self.entry.clone();
        let terms = Terms { embedding: self.embedding.clone(), pins, ..Terms::default() };
        let mut put = Put { artifact, label, terms, now };
        let Some(own) = Entry::read(table, &self.entry.key()).await? else {
            return Ok(Effect::Add(put));
        };
        if own.artifact != artifact {
            return Ok(Effect::Replace(put));
        }
        if !is_forced || own.label.name.is_none() {
            put.label = own.label.clone();
            put.label.inherit(&self.entry.label);
            put.label.check()?;
            put.terms.embedding = embedding_of(table, &own).await?.or(put.terms.embedding);
        }
        if !own.pins.is_empty() {
            put.terms.pins.clone_from(&own.pins);
        }
        let embedded = put.terms.embedding.as_ref().map(Embedding::summary);
        let is_same =
            put.label == own.label && embedded == own.embedding && put.terms.pins == own.pins;
        Ok(if is_same { Effect::Nothing } else { Effect::Add(put) })
    }
}

pub(crate) fn check_offers_len(list: &[u8]) -> Result<()> {
    match list.len() <= MAX_OFFERS_LEN {
        true => Ok(()),
        false => Err(error!(InvalidInput, "the entries pass 64 MiB: pick fewer by their ids")),
    }
}

async fn embedding_of(table: TableView<'_>, entry: &Entry) -> Result<Option<Embedding>> {
    match entry.embedding {
        Some(_) => Embedding::of(table, entry).await.map(Some),
        None => Ok(None),
    }
}

pub(crate) fn clash(names: &[String]) -> Error {
    let (shown, others) = names.split_at(names.len().min(8));
    let more = if others.is_empty() {
        String::new()
    } else {
        alloc::format!(" and {} more", others.len())
    };
    error!(
        InvalidInput,
        "the two sides have different artifacts under {shown:?}{more}: use force to replace them"
    )
    .because(Reason::Exists)
}
