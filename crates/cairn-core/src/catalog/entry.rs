//! An entry, and the rows that hold it and lead to it.

use super::{Embedded, Label, Pin, keys, malformed};
use crate::table::TableView;
use crate::wire::{Input, Output};
use crate::{Artifact, Kind, Ref, Result};
use alloc::string::{String, ToString};
use alloc::vec::Vec;

/// Each field is its id and its bytes. A reader passes over ids that it does not know.
const FIELD_TAG: u8 = 1;
const FIELD_TYPE: u8 = 2;
const FIELD_META: u8 = 3;
const FIELD_FILENAME: u8 = 4;
const FIELD_CREATOR: u8 = 5;
const FIELD_TENANT: u8 = 6;
const FIELD_LINK: u8 = 7;
const FIELD_EMBEDDING: u8 = 8;
const FIELD_PIN: u8 = 9;

/// An artifact that the store keeps, and why.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    pub artifact: Artifact,
    pub label: Label,
    pub embedding: Option<Embedded>,
    /// Only a receipt has any.
    pub pins: Vec<Pin>,
    /// When it was first put, and last put or updated, in milliseconds since 1970.
    pub created: u64,
    pub modified: u64,
}

impl Entry {
    pub(crate) fn key_of(artifact: &Artifact, name: Option<&str>) -> Vec<u8> {
        name.map_or_else(|| keys::by_ref(artifact, None), keys::by_name)
    }

    /// Its name, or else its ref.
    pub fn id(&self) -> String {
        self.label.name.clone().unwrap_or_else(|| self.artifact.reference.to_string())
    }

    pub(super) fn key(&self) -> Vec<u8> {
        Self::key_of(&self.artifact, self.label.name.as_deref())
    }

    pub(super) fn vector_key(&self) -> Option<Vec<u8>> {
        Some(keys::by_word(keys::VECTOR, &self.embedding.as_ref()?.model, &self.key()))
    }

    /// Its own row first, then those that lead to it. Its vector's is not among them.
    pub fn rows(&self) -> Vec<(Vec<u8>, Vec<u8>)> {
        let Self { artifact, label, .. } = self;
        let key = self.key();
        let mut rows = alloc::vec![(key.clone(), self.encode())];
        if let Some(name) = &label.name {
            let mut sizes = Vec::new();
            put_sizes(artifact, &mut sizes);
            rows.push((keys::by_ref(artifact, Some(name)), sizes));
        }
        rows.extend(
            label.words().map(|(kind, word)| (keys::by_word(kind, word, &key), Vec::new())),
        );
        let pinned = self.pins.iter().map(|pin| pin.artifact.reference.to_string());
        rows.extend(pinned.map(|word| (keys::by_word(keys::BY_PIN, &word, &key), Vec::new())));
        rows
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(24);
        if self.label.name.is_some() {
            self.artifact.reference.encode(&mut out);
            out.push(self.artifact.kind as u8);
        }
        put_sizes(&self.artifact, &mut out);
        out.put_varint(self.created);
        out.put_varint(self.modified);
        let mut put_field = |id: u8, bytes: &[u8]| {
            out.push(id);
            out.put_bytes(bytes);
        };
        for (kind, word) in self.label.words() {
            let id = match kind {
                keys::BY_FILENAME => FIELD_FILENAME,
                keys::BY_TYPE => FIELD_TYPE,
                keys::BY_CREATOR => FIELD_CREATOR,
                keys::BY_TENANT => FIELD_TENANT,
                keys::BY_LINK => FIELD_LINK,
                _ => FIELD_TAG,
            };
            put_field(id, word.as_bytes());
        }
        self.embedding.iter().for_each(|embedded| put_field(FIELD_EMBEDDING, &embedded.encode()));
        self.pins.iter().for_each(|pin| put_field(FIELD_PIN, &pin.encode()));
        for (key, value) in &self.label.meta {
            put_field(FIELD_META, [key, "\0", value].concat().as_bytes());
        }
        out
    }

    pub fn decode(key: &[u8], value: &[u8]) -> Option<Self> {
        let input = &mut Input::new(value);
        let (reference, kind, name) = match key.strip_prefix(&[keys::BY_NAME]) {
            Some(name) => {
                (Ref::decode(input)?, Kind::from_id(input.u8()?)?, Some(str::from_utf8(name).ok()?))
            }
            None => keys::parse_by_ref(key).filter(|(_, _, name)| name.is_none())?,
        };
        let mut entry = Self {
            artifact: with_sizes(reference, kind, input)?,
            label: Label { name: name.map(String::from), ..Label::default() },
            embedding: None,
            pins: Vec::new(),
            created: input.varint()?,
            modified: input.varint()?,
        };
        while let Some(id) = input.u8() {
            match id {
                FIELD_TAG => _ = entry.label.tags.insert(input.text()?),
                FIELD_TYPE => entry.label.content_type = Some(input.text()?),
                FIELD_FILENAME => entry.label.filename = Some(input.text()?),
                FIELD_CREATOR => entry.label.creator = Some(input.text()?),
                FIELD_TENANT => entry.label.tenant = Some(input.text()?),
                FIELD_LINK => _ = entry.label.links.insert(input.text()?),
                FIELD_EMBEDDING => entry.embedding = Some(Embedded::decode(input.bytes()?)?),
                FIELD_PIN => entry.pins.push(Pin::decode(input.bytes()?)?),
                FIELD_META => {
                    let (key, value) = str::from_utf8(input.bytes()?).ok()?.split_once('\0')?;
                    entry.label.meta.insert(key.into(), value.into());
                }
                _ => _ = input.bytes()?,
            }
        }
        Some(entry)
    }

    pub(crate) async fn read(table: TableView<'_>, key: &[u8]) -> Result<Option<Self>> {
        let value = table.get(key).await?;
        value.map(|value| Self::decode(key, &value).ok_or_else(malformed)).transpose()
    }
}

/// [`Entry::id`], from the entry's key alone.
pub(crate) fn entry_id(key: &[u8]) -> Option<String> {
    match keys::parse_by_ref(key) {
        Some((reference, ..)) => Some(reference.to_string()),
        None => keys::parse_named(key).map(String::from),
    }
}

/// What a row by ref says of its artifact, and the name that it leads to.
pub(super) fn parse_ref_row<'a>(
    key: &'a [u8],
    value: &[u8],
) -> Result<(Artifact, Option<&'a str>)> {
    let parse = || {
        let (reference, kind, name) = keys::parse_by_ref(key)?;
        Some((with_sizes(reference, kind, &mut Input::new(value))?, name))
    };
    parse().ok_or_else(malformed)
}

pub(super) fn put_sizes(artifact: &Artifact, out: &mut Vec<u8>) {
    out.put_varint(artifact.len);
    if artifact.kind == Kind::Tree {
        out.put_varint(artifact.size);
    }
}

pub(super) fn with_sizes(reference: Ref, kind: Kind, input: &mut Input) -> Option<Artifact> {
    let len = input.varint()?;
    let size = if kind == Kind::Tree { input.varint()? } else { len };
    Some(Artifact { reference, kind, len, size })
}
