//! What a caller says about an artifact.

use std::collections::HashMap;

use super::{BlobConfig, Result, new_id, parse_id};
use crate::{Embedding, Hash, Label, Update};

#[derive(Clone, Debug, Default)]
pub struct PutOptions {
    /// A UUID to use instead of a random one.
    pub id: Option<String>,
    pub content_type: Option<String>,
    pub created_by: Option<String>,
    /// Whose quota the artifact counts against.
    pub tenant: Option<String>,
    pub linked_to: Vec<String>,
    pub tags: Vec<String>,
    pub metadata: HashMap<String, String>,
    /// A vector and the name of its model.
    pub embedding: Option<(Vec<f32>, String)>,
}

impl PutOptions {
    pub fn new() -> Self {
        Self::default()
    }

    /// A put never replaces an artifact, so one with a chosen id is safe to retry.
    pub fn with_id(self, id: impl Into<String>) -> Self {
        Self { id: Some(id.into()), ..self }
    }

    pub fn with_content_type(self, content_type: impl Into<String>) -> Self {
        Self { content_type: Some(content_type.into()), ..self }
    }

    pub fn with_created_by(self, creator: impl Into<String>) -> Self {
        Self { created_by: Some(creator.into()), ..self }
    }

    pub fn with_tenant(self, tenant: impl Into<String>) -> Self {
        Self { tenant: Some(tenant.into()), ..self }
    }

    pub fn with_link(self, entity: impl Into<String>) -> Self {
        self.with_links([entity.into()])
    }

    pub fn with_links(mut self, entities: impl IntoIterator<Item = String>) -> Self {
        self.linked_to.extend(entities);
        self
    }

    pub fn with_tag(self, tag: impl Into<String>) -> Self {
        self.with_tags([tag.into()])
    }

    pub fn with_tags(mut self, tags: impl IntoIterator<Item = String>) -> Self {
        self.tags.extend(tags);
        self
    }

    pub fn with_meta(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.metadata.insert(key.into(), value.into());
        self
    }

    pub fn with_embedding(self, vector: Vec<f32>, model: impl Into<String>) -> Self {
        Self { embedding: Some((vector, model.into())), ..self }
    }

    /// The artifact's id, and the options with which a blocking [`Store`](crate::Store) puts it.
    #[doc(hidden)]
    pub fn resolve(
        self,
        filename: &str,
        config: &BlobConfig,
    ) -> Result<(String, crate::PutOptions)> {
        let id = match &self.id {
            Some(id) => parse_id(id)?,
            None => new_id()?,
        };
        let content_type = self.content_type.unwrap_or_else(|| config.default_content_type.clone());
        let label = Label {
            name: Some(id.clone()),
            filename: unless_empty(filename.to_owned()),
            content_type: unless_empty(content_type),
            creator: self.created_by.and_then(unless_empty),
            tenant: self.tenant,
            tags: self.tags,
            links: self.linked_to,
            meta: self.metadata.into_iter().collect(),
            embedding: self.embedding.map(|(vector, model)| Embedding::dense(model, vector)),
        };
        let options = crate::PutOptions {
            label,
            hash: Hash::Sha256,
            only_new: true,
            max_artifacts: config.max_artifacts.map(|count| count as u64),
            ..crate::PutOptions::default()
        };
        Ok((id, options))
    }
}

/// What is left out stays as it is.
#[derive(Clone, Debug, Default)]
pub struct MetadataUpdates {
    pub filename: Option<String>,
    pub content_type: Option<String>,
    /// A key whose value is `None` is removed.
    pub custom: HashMap<String, Option<String>>,
}

impl MetadataUpdates {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn with_filename(self, filename: impl Into<String>) -> Self {
        Self { filename: Some(filename.into()), ..self }
    }

    pub fn with_content_type(self, content_type: impl Into<String>) -> Self {
        Self { content_type: Some(content_type.into()), ..self }
    }

    pub fn set_meta(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.custom.insert(key.into(), Some(value.into()));
        self
    }

    pub fn delete_meta(mut self, key: impl Into<String>) -> Self {
        self.custom.insert(key.into(), None);
        self
    }
}

impl From<MetadataUpdates> for Update {
    fn from(updates: MetadataUpdates) -> Self {
        Self {
            filename: updates.filename.map(unless_empty),
            content_type: updates.content_type.map(unless_empty),
            meta: updates.custom.into_iter().collect(),
            ..Self::default()
        }
    }
}

/// [`ArtifactMetadata`](super::ArtifactMetadata) shows a field that is unset as empty text.
fn unless_empty(text: String) -> Option<String> {
    (!text.is_empty()).then_some(text)
}
