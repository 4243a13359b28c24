//! An entry, and the rows that hold it and lead to it.

use super::{Label, keys, malformed};
use crate::table::TableView;
use crate::wire::{Input, Output};
use crate::{Artifact, Kind, Ref, Result};
use alloc::string::String;
use alloc::vec::Vec;

/// Each field is its id and its bytes. A reader passes over ids that it does not know.
const FIELD_TAG: u8 = 1;
const FIELD_TYPE: u8 = 2;
const FIELD_META: u8 = 3;

/// An artifact that the store keeps, and why.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    pub artifact: Artifact,
    pub label: Label,
    /// When it was first put, and last, in milliseconds since 1970.
    pub created: u64,
    pub modified: u64,
}

impl Entry {
    pub(super) fn key_of(artifact: &Artifact, name: Option<&str>) -> Vec<u8> {
        name.map_or_else(|| keys::by_ref(artifact, None), keys::by_name)
    }

    /// Its own row first, then those that lead to it.
    pub fn rows(&self) -> Vec<(Vec<u8>, Vec<u8>)> {
        let Self { artifact, label, .. } = self;
        let key = Self::key_of(artifact, label.name.as_deref());
        let mut rows = alloc::vec![(key.clone(), self.encode())];
        if let Some(name) = &label.name {
            let mut sizes = Vec::new();
            put_sizes(artifact, &mut sizes);
            rows.push((keys::by_ref(artifact, Some(name)), sizes));
        }
        let tags = label.tags.iter().map(|tag| (keys::BY_TAG, tag));
        let words = tags.chain(label.content_type.iter().map(|text| (keys::BY_TYPE, text)));
        rows.extend(words.map(|(kind, word)| (keys::by_word(kind, word, &key), Vec::new())));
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
        self.label.tags.iter().for_each(|tag| put_field(FIELD_TAG, tag.as_bytes()));
        self.label.content_type.iter().for_each(|text| put_field(FIELD_TYPE, text.as_bytes()));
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
            created: input.varint()?,
            modified: input.varint()?,
        };
        while let Some(id) = input.u8() {
            match id {
                FIELD_TAG => _ = entry.label.tags.insert(input.text()?),
                FIELD_TYPE => entry.label.content_type = Some(input.text()?),
                FIELD_META => {
                    let (key, value) = str::from_utf8(input.bytes()?).ok()?.split_once('\0')?;
                    entry.label.meta.insert(key.into(), value.into());
                }
                _ => _ = input.bytes()?,
            }
        }
        Some(entry)
    }

    pub(super) async fn read(table: TableView<'_>, key: &[u8]) -> Result<Option<Self>> {
        let value = table.get(key).await?;
        value.map(|value| Self::decode(key, &value).ok_or_else(malformed)).transpose()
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

fn put_sizes(artifact: &Artifact, out: &mut Vec<u8>) {
    out.put_varint(artifact.len);
    if artifact.kind == Kind::Tree {
        out.put_varint(artifact.size);
    }
}

fn with_sizes(reference: Ref, kind: Kind, input: &mut Input) -> Option<Artifact> {
    let len = input.varint()?;
    let size = if kind == Kind::Tree { input.varint()? } else { len };
    Some(Artifact { reference, kind, len, size })
}
