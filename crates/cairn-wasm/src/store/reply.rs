//! Replies, as hosts read them.

use crate::code::{Failure, OK};
use cairn_core::{Damage, Entry, Stored};
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;

const PROGRESS: i32 = 1;

pub struct Reply {
    pub status: i32,
    pub json: Vec<u8>,
    pub data: Vec<u8>,
}

impl Reply {
    pub fn new(fields: &impl Serialize) -> Self {
        let json = serde_json::to_vec(fields).expect("replies have only text keys");
        Self { status: OK, json, data: Vec::new() }
    }

    pub fn empty() -> Self {
        Self { status: OK, json: b"{}".to_vec(), data: Vec::new() }
    }

    pub fn with_data(self, data: Vec<u8>) -> Self {
        Self { data, ..self }
    }

    pub fn progress(done: u64, total: u64) -> Self {
        Self { status: PROGRESS, ..Self::new(&json!({ "done": done, "total": total })) }
    }
}

impl From<Failure> for Reply {
    fn from(failure: Failure) -> Self {
        let mut fields = json!({ "message": failure.message });
        if let Some(reason) = failure.reason {
            fields["reason"] = reason.into();
        }
        Self { status: failure.code, ..Self::new(&fields) }
    }
}

impl From<Stored> for Reply {
    fn from(Stored { artifact, stored, .. }: Stored) -> Self {
        #[derive(Serialize)]
        struct Fields {
            r#ref: String,
            size: u64,
            stored: u64,
        }
        Self::new(&Fields { r#ref: artifact.reference.to_string(), size: artifact.size, stored })
    }
}

#[derive(Serialize)]
pub struct EntryFields {
    r#ref: String,
    size: u64,
    kind: &'static str,
    name: Option<String>,
    filename: Option<String>,
    tags: Vec<String>,
    r#type: Option<String>,
    creator: Option<String>,
    tenant: Option<String>,
    links: Vec<String>,
    meta: BTreeMap<String, String>,
    embedding: Option<Value>,
    created: u64,
    modified: u64,
}

impl From<Entry> for EntryFields {
    fn from(Entry { artifact, label, embedding, created, modified, .. }: Entry) -> Self {
        Self {
            r#ref: artifact.reference.to_string(),
            size: artifact.size,
            kind: artifact.kind.name(),
            name: label.name,
            tags: label.tags.into_iter().collect(),
            r#type: label.content_type,
            filename: label.filename,
            creator: label.creator,
            tenant: label.tenant,
            links: label.links.into_iter().collect(),
            meta: label.meta,
            embedding: embedding
                .map(|it| json!({ "model": it.model, "dimensions": it.dimensions })),
            created,
            modified,
        }
    }
}

pub fn damaged(damage: Vec<Damage>) -> Value {
    let fields = |damage: Damage| {
        let place = damage.snapshot.map(|name| format!("in the snapshot {name:?}: "));
        json!({
            "name": damage.name,
            "ref": damage.reference.map(|reference| reference.to_string()),
            "path": damage.path.as_deref().map(String::from_utf8_lossy),
            "message": place.unwrap_or_default() + &damage.message,
        })
    };
    damage.into_iter().map(fields).collect()
}
