//! Changing labels and quotas.

use std::collections::BTreeMap;

use cairn_protocol::labels::{self, Quota};
use serde::Serialize;

use crate::os::now;
use crate::{Embedding, Entry, Result, Store};

/// A change to an entry's label. `None` leaves a field as it is, and `Some(None)` clears it.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Update {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filename: Option<Option<String>>,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub content_type: Option<Option<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub creator: Option<Option<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tenant: Option<Option<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub embedding: Option<Option<Embedding>>,
    /// A key whose value is `None` is removed.
    pub meta: BTreeMap<String, Option<String>>,
    pub add_tags: Vec<String>,
    pub remove_tags: Vec<String>,
    pub add_links: Vec<String>,
    pub remove_links: Vec<String>,
}

impl Update {
    pub(crate) fn request(&self, id: &str) -> labels::Update {
        let update = self.clone();
        labels::Update {
            id: id.to_owned(),
            now: now(),
            filename: update.filename,
            content_type: update.content_type,
            creator: update.creator,
            tenant: update.tenant,
            embedding: update.embedding.map(|it| it.as_ref().map(Embedding::fields)),
            meta: Some(update.meta),
            add_tags: Some(update.add_tags),
            remove_tags: Some(update.remove_tags),
            add_links: Some(update.add_links),
            remove_links: Some(update.remove_links),
        }
    }
}

impl Store {
    /// Changes a label in one step, and returns the entry as it now is.
    pub fn update(&mut self, id: &str, update: &Update) -> Result<Entry> {
        self.settled(|engine, _| engine.ask(&update.request(id)))
    }

    /// Limits the sum of the sizes of a tenant's entries, or with `None` lifts the limit.
    pub fn quota(&mut self, tenant: &str, limit: Option<u64>) -> Result<()> {
        let request = Quota { tenant: tenant.to_owned(), limit };
        self.settled(|engine, _| engine.ask(&request)).map(drop)
    }
}
