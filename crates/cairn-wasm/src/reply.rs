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
        Self { status: failure.code, ..Self::new(&json!({ "message": failure.message })) }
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
    tags: Vec<String>,
    r#type: Option<String>,
    meta: BTreeMap<String, String>,
    created: u64,
    modified: u64,
}

impl From<Entry> for EntryFields {
    fn from(Entry { artifact, label, created, modified, .. }: Entry) -> Self {
        Self {
            r#ref: artifact.reference.to_string(),
            size: artifact.size,
            kind: artifact.kind.name(),
            name: label.name,
            tags: label.tags.into_iter().collect(),
            r#type: label.content_type,
            meta: label.meta,
            created,
            modified,
        }
    }
}

pub fn damaged(damage: Vec<Damage>) -> Value {
    let fields = |damage: Damage| {
        json!({
            "name": damage.name,
            "ref": damage.reference.map(|reference| reference.to_string()),
            "path": damage.path.as_deref().map(String::from_utf8_lossy),
            "message": damage.message,
        })
    };
    damage.into_iter().map(fields).collect()
}
