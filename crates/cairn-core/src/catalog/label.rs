//! What a user says about an artifact.

use super::{Embedding, keys};
use crate::error::error;
use crate::{HashId, Reason, Result};
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::String;
use alloc::vec::Vec;

const MAX_NAME: usize = 1024;
pub(super) const MAX_WORD: usize = 255;
const MAX_WORDS: usize = 256;
const MAX_META: usize = 64 << 10;

/// Text is compared byte for byte: neither case nor Unicode form is folded.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Label {
    /// Without one, the artifact is kept under its ref.
    pub name: Option<String>,
    /// Unlike a name, it need not be unique.
    pub filename: Option<String>,
    pub content_type: Option<String>,
    pub creator: Option<String>,
    /// Whose quota the entry counts against.
    pub tenant: Option<String>,
    pub tags: BTreeSet<String>,
    /// Things outside the store that the artifact belongs to.
    pub links: BTreeSet<String>,
    pub meta: BTreeMap<String, String>,
}

/// Changes to a label. `None` leaves a field alone, and `Some(None)` clears it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Update {
    pub filename: Option<Option<String>>,
    pub content_type: Option<Option<String>>,
    pub creator: Option<Option<String>>,
    pub tenant: Option<Option<String>>,
    pub embedding: Option<Option<Embedding>>,
    pub add_tags: Vec<String>,
    pub remove_tags: Vec<String>,
    pub add_links: Vec<String>,
    pub remove_links: Vec<String>,
    pub meta: BTreeMap<String, Option<String>>,
}

impl Label {
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..Self::default() }
    }

    /// Each word that the entry can be found by, with the kind of its key.
    pub(super) fn words(&self) -> impl Iterator<Item = (u8, &String)> {
        let single = [
            (keys::BY_FILENAME, &self.filename),
            (keys::BY_TYPE, &self.content_type),
            (keys::BY_CREATOR, &self.creator),
            (keys::BY_TENANT, &self.tenant),
        ];
        (single.into_iter().filter_map(|(kind, word)| Some((kind, word.as_ref()?))))
            .chain(self.tags.iter().map(|tag| (keys::BY_TAG, tag)))
            .chain(self.links.iter().map(|link| (keys::BY_LINK, link)))
    }

    pub fn check(&self) -> Result<()> {
        if let Some(name) = &self.name {
            check_text("a name", name, MAX_NAME)?;
            if HashId::split_prefix(name).is_some() {
                return Err(error!(InvalidInput, "the name {name:?} would be taken for a ref"));
            }
        }
        check_count("tags", self.tags.len(), MAX_WORDS)?;
        check_count("links", self.links.len(), MAX_WORDS)?;
        for (kind, word) in self.words() {
            let (what, limit) = match kind {
                keys::BY_FILENAME => ("a file name", MAX_NAME),
                keys::BY_LINK => ("a link", MAX_NAME),
                keys::BY_TYPE => ("a type", MAX_WORD),
                keys::BY_CREATOR => ("a creator", MAX_WORD),
                keys::BY_TENANT => ("a tenant", MAX_WORD),
                _ => ("a tag", MAX_WORD),
            };
            check_text(what, word, limit)?;
        }
        self.meta.keys().try_for_each(|key| check_text("a metadata key", key, MAX_WORD))?;
        check_count("bytes of metadata", self.meta_len(), MAX_META)
    }

    /// Roughly what its rows hold.
    pub(super) fn bytes(&self) -> usize {
        let name_len = self.name.as_ref().map_or(0, String::len);
        self.meta_len() + self.words().map(|(_, word)| 2 * word.len() + name_len).sum::<usize>()
    }

    fn meta_len(&self) -> usize {
        self.meta.iter().map(|(key, value)| key.len() + value.len()).sum()
    }

    /// Keeps what `older` says, where this label says nothing else.
    pub(super) fn inherit(&mut self, older: &Self) {
        for (field, older) in [
            (&mut self.filename, &older.filename),
            (&mut self.content_type, &older.content_type),
            (&mut self.creator, &older.creator),
            (&mut self.tenant, &older.tenant),
        ] {
            *field = field.take().or_else(|| older.clone());
        }
        self.tags.extend(older.tags.iter().cloned());
        self.links.extend(older.links.iter().cloned());
        for (key, value) in &older.meta {
            self.meta.entry(key.clone()).or_insert_with(|| value.clone());
        }
    }

    pub(super) fn apply(&mut self, update: &Update) {
        for (field, change) in [
            (&mut self.filename, &update.filename),
            (&mut self.content_type, &update.content_type),
            (&mut self.creator, &update.creator),
            (&mut self.tenant, &update.tenant),
        ] {
            change.iter().for_each(|value| field.clone_from(value));
        }
        for (words, removed, added) in [
            (&mut self.tags, &update.remove_tags, &update.add_tags),
            (&mut self.links, &update.remove_links, &update.add_links),
        ] {
            removed.iter().for_each(|word| _ = words.remove(word));
            words.extend(added.iter().cloned());
        }
        for (key, value) in &update.meta {
            match value {
                Some(value) => self.meta.insert(key.clone(), value.clone()),
                None => self.meta.remove(key),
            };
        }
    }
}

pub(super) fn check_count(what: &str, count: usize, limit: usize) -> Result<()> {
    if count > limit {
        let error = error!(InvalidInput, "{count} {what} are too many: the limit is {limit}");
        return Err(error.because(Reason::Limit));
    }
    Ok(())
}

pub(super) fn check_text(what: &str, text: &str, limit: usize) -> Result<()> {
    match text.len() {
        0 => Err(error!(InvalidInput, "{what} cannot be empty")),
        len if len > limit => {
            let error =
                error!(InvalidInput, "{what} of {len} bytes is too long: the limit is {limit}");
            Err(error.because(Reason::Limit))
        }
        _ if text.contains('\0') => {
            Err(error!(InvalidInput, "{what} cannot hold a zero byte: {text:?}"))
        }
        _ => Ok(()),
    }
}
