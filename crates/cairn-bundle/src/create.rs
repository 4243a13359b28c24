//! Writes a bundle. Its bytes depend only on the entries, their content and the modules.

use crate::index::{self, Record};
use crate::segment::HEADER_LEN;
use crate::{Module, SegmentType, Vectors, Writer};
use alloc::string::String;
use alloc::vec::Vec;
use cairn_core::collections::LiteMap;
use cairn_core::{Embedded, Exported, IoFuture, Offer, Outline, Result, Store};

/// Longer in a file of gigabytes, since the older runtime reads only some 2,600 segments.
const SEGMENT_BYTES: u64 = 4 << 20;
const MAX_SEGMENT_BYTES: u64 = 32 << 20;

/// Takes the next bytes of the file, which may be none, with the bytes of artifacts done and in all.
pub type Sink<'a> = &'a dyn Fn(Vec<u8>, u64, u64) -> IoFuture<()>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Created {
    pub artifacts: u64,
    /// Of the file.
    pub size: u64,
}

/// Without ids it holds all that may leave the store.
pub async fn create(
    store: &Store,
    ids: &[String],
    modules: &[Module],
    sink: Sink<'_>,
) -> Result<Created> {
    let mut entries = store.offer_list(ids).await?;
    let mut offers = Offer::decode_all(&entries)?;
    let mut writer = Writer::default();
    modules.iter().for_each(|module| writer.embed_wasm(module));

    // Manifests are kept apart, so that a receiver reads many in one request, and so are proofs,
    // which it makes itself.
    let mut shelves = [SegmentType::OBJECTS, SegmentType::OBJECTS, SegmentType::PROOFS]
        .map(|kind| Shelf { kind, objects: Vec::new(), len: 0 });
    let mut records = Vec::new();
    let mut export = store.export(&offers);
    while let Some(objects) = export.next_latest(store, ids, &mut entries, &mut offers).await? {
        for object in objects {
            let number = if object.key.is_proof() { 2 } else { usize::from(object.is_manifest) };
            let shelf = &mut shelves[number];
            shelf.len += object.packed.bytes.len() as u64;
            shelf.objects.push(object);
            if shelf.len >= (writer.size() / 256).clamp(SEGMENT_BYTES, MAX_SEGMENT_BYTES) {
                shelf.empty_into(&mut writer, &mut records);
            }
        }
        let (done, total) = export.progress();
        sink(writer.take(), done, total).await?;
    }
    shelves.iter_mut().for_each(|shelf| shelf.empty_into(&mut writer, &mut records));

    let (done, total) = export.progress();
    let mut searchable = searchable(&offers).into_iter().peekable();
    let mut vectors = Vectors::default();
    while let Some((id, vector)) = searchable.next() {
        let values = vector.to_dense();
        vectors.dimensions = values.len() as u16;
        vectors.ids.push(id);
        vectors.values.extend(values);
        if 4 * vectors.values.len() as u64 >= SEGMENT_BYTES || searchable.peek().is_none() {
            writer.add_vectors(&core::mem::take(&mut vectors));
            sink(writer.take(), done, total).await?;
        }
    }
    index::write(records, &mut writer);
    writer.add(SegmentType::ENTRIES, &entries);
    if let Some(outline) = Outline::of(&entries) {
        writer.add(SegmentType::OUTLINE, &outline.encode());
    }
    sink(writer.take(), done, total).await?;
    let (before, manifest) = (writer.size(), writer.finish());
    let size = before + manifest.len() as u64;
    sink(manifest, done, total).await?;
    Ok(Created { artifacts: offers.len() as u64, size })
}

struct Shelf {
    kind: SegmentType,
    objects: Vec<Exported>,
    len: u64,
}

impl Shelf {
    fn empty_into(&mut self, writer: &mut Writer, records: &mut Vec<Record>) {
        let (objects, len) = (core::mem::take(&mut self.objects), core::mem::take(&mut self.len));
        if objects.is_empty() {
            return;
        }
        let (start, mut payload) =
            (writer.size() + HEADER_LEN as u64, Vec::with_capacity(len as usize));
        for Exported { key, packed, .. } in objects {
            records.push(index::record(&key, &packed, start + payload.len() as u64));
            payload.extend_from_slice(&packed.bytes);
        }
        writer.add(self.kind, &payload);
    }
}

/// An RVF file has vectors of one length. They are those of the commonest model that fits, each
/// with its entry's position for an id.
fn searchable(offers: &[Offer]) -> Vec<(u64, &cairn_core::Vector)> {
    let mut by_model: LiteMap<&str, Vec<_>> = LiteMap::new();
    for (id, offer) in (0..).zip(offers) {
        if let (Some(Embedded { dimensions: ..=65535, .. }), Some(embedding)) =
            (&offer.entry.embedding, &offer.embedding)
        {
            by_model.entry(embedding.model()).or_default().push((id, embedding.vector()));
        }
    }
    by_model
        .into_tuple_vec()
        .into_iter()
        .map(|(_, vectors)| vectors)
        .rev()
        .max_by_key(Vec::len)
        .unwrap_or_default()
}
