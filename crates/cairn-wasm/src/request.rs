//! Requests, as hosts write them.

use crate::envelope;
use cairn_core::{HashId, Label, Result};
use serde::Deserialize;
use serde::de::{Deserializer, Error};
use std::collections::BTreeMap;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    Open { seed: Hex, create: Option<bool>, read_only: Option<bool>, keyed: Option<bool> },
    Put { label: Option<LabelFields>, now: u64, hash: Option<String> },
    Get(Get),
    Next { reader: u32 },
    Release { reader: u32 },
    Stat { id: String },
    Chunks { id: String, offset: Option<u64> },
    List(List),
    Delete { ids: Vec<String> },
    Stats {},
    Verify { id: Option<String> },
    Repair {},
    Begin(Begin),
    Write { upload: u32 },
    Admit { upload: u32, names: Vec<Hex> },
    File { upload: u32, name: Hex, executable: Option<bool> },
    Link { upload: u32, name: Hex, target: Hex },
    Enter { upload: u32, name: Hex },
    Leave { upload: u32 },
    Commit { upload: u32, now: u64 },
    Abort { upload: u32 },
    Seal(envelope::Input),
    Unseal(envelope::Input),
    Feed { job: u32 },
    Discard { job: u32 },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Get {
    pub id: String,
    pub path: Option<Hex>,
    pub offset: Option<u64>,
    pub length: Option<u64>,
    pub trees: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct List {
    pub prefix: Option<String>,
    pub tag: Option<String>,
    #[serde(rename = "type")]
    pub content_type: Option<String>,
    pub after: Option<Hex>,
    pub limit: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Begin {
    pub label: Option<LabelFields>,
    pub hash: Option<String>,
    pub tree: Option<bool>,
    pub exclude: Option<Vec<String>>,
    pub expect: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LabelFields {
    name: Option<String>,
    tags: Option<Vec<String>>,
    #[serde(rename = "type")]
    content_type: Option<String>,
    meta: Option<BTreeMap<String, String>>,
}

pub fn label(fields: Option<LabelFields>) -> Label {
    let fields = fields.unwrap_or_default();
    let mut label = Label::default();
    label.name = fields.name;
    label.tags.extend(fields.tags.unwrap_or_default());
    label.content_type = fields.content_type;
    label.meta = fields.meta.unwrap_or_default();
    label
}

pub fn hash(name: Option<String>) -> Result<HashId> {
    name.map_or(Ok(HashId::default()), |name| name.parse())
}

/// Bytes that travel as hex digits.
pub struct Hex(pub Vec<u8>);

impl<'de> Deserialize<'de> for Hex {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        hex::decode(<&str>::deserialize(deserializer)?)
            .map(Self)
            .map_err(|_| Error::custom("expected hex digits"))
    }
}
