//! Requests about labels and embeddings.

use super::reply::{EntryFields, Reply};
use super::request::{Hex, count};
use crate::code::{Failure, INVALID_INPUT, Result};
use cairn_core::{Embedding, Label, Similar, Store, Terms, Update, Vector};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::json;
use std::collections::BTreeMap;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LabelFields {
    name: Option<String>,
    filename: Option<String>,
    r#type: Option<String>,
    creator: Option<String>,
    tenant: Option<String>,
    tags: Option<Vec<String>>,
    links: Option<Vec<String>>,
    meta: Option<BTreeMap<String, String>>,
    embedding: Option<EmbeddingFields>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EmbeddingFields {
    model: Option<String>,
    values: Hex,
    indices: Option<Vec<u32>>,
    dimensions: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UpdateFields {
    id: String,
    now: u64,
    #[serde(default, deserialize_with = "present")]
    filename: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    r#type: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    creator: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    tenant: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    embedding: Option<Option<EmbeddingFields>>,
    meta: Option<BTreeMap<String, Option<String>>>,
    add_tags: Option<Vec<String>>,
    remove_tags: Option<Vec<String>>,
    add_links: Option<Vec<String>>,
    remove_links: Option<Vec<String>>,
}

/// Tells `null` from a field that is left out.
fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> std::result::Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

impl LabelFields {
    pub fn split(
        self,
        only_new: Option<bool>,
        max_artifacts: Option<u64>,
    ) -> Result<(Label, Terms)> {
        let mut label = Label::default();
        (label.name, label.filename, label.content_type) = (self.name, self.filename, self.r#type);
        (label.creator, label.tenant) = (self.creator, self.tenant);
        label.tags.extend(self.tags.unwrap_or_default());
        label.links.extend(self.links.unwrap_or_default());
        label.meta = self.meta.unwrap_or_default();
        let mut terms = Terms::default();
        terms.embedding = self.embedding.map(EmbeddingFields::embedding).transpose()?;
        (terms.only_new, terms.max_artifacts) = (only_new == Some(true), max_artifacts);
        Ok((label, terms))
    }
}

impl EmbeddingFields {
    fn vector(&self) -> Result<Vector> {
        let (words, []) = self.values.0.as_chunks() else {
            return Err(Failure::new(INVALID_INPUT, "a vector's values must be 4 bytes each"));
        };
        let values: Vec<_> = words.iter().map(|&word| f32::from_le_bytes(word)).collect();
        match (&self.indices, self.dimensions) {
            (Some(indices), Some(dimensions)) => {
                Ok(Vector::sparse(count(dimensions), indices, &values)?)
            }
            (None, None) => Ok(Vector::dense(&values)?),
            _ => Err(Failure::new(INVALID_INPUT, "a sparse vector needs indices and dimensions")),
        }
    }

    fn embedding(self) -> Result<Embedding> {
        let vector = self.vector()?;
        Ok(Embedding::new(self.model.unwrap_or_default(), vector)?)
    }
}

pub async fn update(store: &Store, fields: UpdateFields) -> Result<Reply> {
    let mut update = Update::default();
    (update.filename, update.content_type) = (fields.filename, fields.r#type);
    (update.creator, update.tenant) = (fields.creator, fields.tenant);
    if let Some(embedding) = fields.embedding {
        update.embedding = Some(embedding.map(EmbeddingFields::embedding).transpose()?);
    }
    update.meta = fields.meta.unwrap_or_default();
    update.add_tags = fields.add_tags.unwrap_or_default();
    update.remove_tags = fields.remove_tags.unwrap_or_default();
    update.add_links = fields.add_links.unwrap_or_default();
    update.remove_links = fields.remove_links.unwrap_or_default();
    Ok(Reply::new(&EntryFields::from(store.update(&fields.id, update, fields.now).await?)))
}

pub async fn quota(store: &Store, tenant: &str, limit: Option<u64>) -> Result<Reply> {
    store.set_quota(tenant, limit).await?;
    Ok(Reply::empty())
}

pub async fn embedding(store: &Store, id: &str) -> Result<Reply> {
    let embedding = store.embedding(id).await?;
    let values = embedding.vector().to_dense();
    let reply = Reply::new(&json!({ "model": embedding.model(), "dimensions": values.len() }));
    Ok(reply.with_data(values.into_iter().flat_map(f32::to_le_bytes).collect()))
}

pub async fn search(store: &Store, query: EmbeddingFields, limit: u64) -> Result<Reply> {
    Ok(matches(store.search(query.model.as_deref(), &query.vector()?, count(limit)).await?))
}

pub async fn similar(store: &Store, id: &str, limit: u64) -> Result<Reply> {
    Ok(matches(store.similar(id, count(limit)).await?))
}

fn matches(found: Vec<Similar>) -> Reply {
    #[derive(Serialize)]
    struct Fields {
        matches: Vec<Match>,
    }
    #[derive(Serialize)]
    struct Match {
        entry: EntryFields,
        similarity: f64,
    }
    let fields = |it: Similar| Match { entry: it.entry.into(), similarity: it.similarity.into() };
    Reply::new(&Fields { matches: found.into_iter().map(fields).collect() })
}
