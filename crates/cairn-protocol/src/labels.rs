//! Changing labels and quotas.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer};

use crate::Done;
use crate::catalog::Entry;
use crate::search::EmbeddingFields;

operations! {
    /// What is left out stays as it is, and `null` clears a field or a key of `meta`.
    Update("update") -> Entry {
        id: String,
        now: u64,
        #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
        filename: Option<Option<String>>,
        #[serde(rename = "type")]
        #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
        content_type: Option<Option<String>>,
        #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
        creator: Option<Option<String>>,
        #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
        tenant: Option<Option<String>>,
        #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
        embedding: Option<Option<EmbeddingFields>>,
        meta: Option<BTreeMap<String, Option<String>>>,
        add_tags: Option<Vec<String>>,
        remove_tags: Option<Vec<String>>,
        add_links: Option<Vec<String>>,
        remove_links: Option<Vec<String>>,
    }

    Quota("quota") -> Done {
        tenant: String,
        limit: Option<u64>,
    }
}

/// Tells `null` from a field that is left out.
fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}
