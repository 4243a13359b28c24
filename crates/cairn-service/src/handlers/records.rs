//! Converts the records that several groups share, between the core's form and the protocol's.

use crate::{Error, Result};
use cairn_core::{Embedding, Vector};
use cairn_protocol::catalog::{EmbeddingShape, Entry, Kind};
use cairn_protocol::search::EmbeddingFields;
use cairn_protocol::snapshots::Snapshot;

/// A count that no memory could hold means all there are.
pub fn count(count: u64) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

pub fn kind(kind: cairn_core::Kind) -> Kind {
    if kind == cairn_core::Kind::Tree { Kind::Tree } else { Kind::File }
}

pub fn entry(entry: cairn_core::Entry) -> Entry {
    let cairn_core::Entry { artifact, label, embedding, created, modified, .. } = entry;
    Entry {
        reference: artifact.reference.to_string(),
        size: artifact.size,
        kind: kind(artifact.kind),
        name: label.name,
        filename: label.filename,
        tags: label.tags.into_iter().collect(),
        content_type: label.content_type,
        creator: label.creator,
        tenant: label.tenant,
        links: label.links.into_iter().collect(),
        meta: label.meta,
        embedding: embedding
            .map(|it| EmbeddingShape { model: it.model, dimensions: it.dimensions }),
        created,
        modified,
    }
}

pub fn snapshot(snapshot: &cairn_core::Snapshot) -> Snapshot {
    Snapshot {
        name: snapshot.name.clone(),
        id: hex::encode(snapshot.id),
        created: snapshot.created,
        pinned: snapshot.is_pinned || snapshot.is_held,
        artifacts: snapshot.artifacts,
        size: snapshot.size,
    }
}

pub fn snapshots(snapshots: &[cairn_core::Snapshot]) -> Vec<Snapshot> {
    snapshots.iter().map(snapshot).collect()
}

pub fn vector(fields: &EmbeddingFields) -> Result<Vector> {
    let (words, []) = fields.values.0.as_chunks() else {
        return Err(Error::invalid("a vector's values must be 4 bytes each"));
    };
    let values: Vec<_> = words.iter().map(|&word| f32::from_le_bytes(word)).collect();
    match (&fields.indices, fields.dimensions) {
        (Some(indices), Some(dimensions)) => {
            Ok(Vector::sparse(count(dimensions), indices, &values)?)
        }
        (None, None) => Ok(Vector::dense(&values)?),
        _ => Err(Error::invalid("a sparse vector needs indices and dimensions")),
    }
}

pub fn embedding(fields: EmbeddingFields) -> Result<Embedding> {
    let vector = vector(&fields)?;
    Ok(Embedding::new(fields.model.unwrap_or_default(), vector)?)
}
