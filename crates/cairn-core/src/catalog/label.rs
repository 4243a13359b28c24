//! What a user says about an artifact.

use crate::error::error;
use crate::{HashId, Result};
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::String;

const MAX_NAME: usize = 1024;
const MAX_WORD: usize = 255;
const MAX_TAGS: usize = 256;
const MAX_META: usize = 64 << 10;

/// Text is compared byte for byte: neither case nor Unicode form is folded.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Label {
    /// Without one, the artifact is kept under its ref.
    pub name: Option<String>,
    pub tags: BTreeSet<String>,
    pub content_type: Option<String>,
    pub meta: BTreeMap<String, String>,
}

impl Label {
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..Self::default() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if let Some(name) = &self.name {
            check_text("a name", name, MAX_NAME)?;
            if HashId::split_prefix(name).is_some() {
                return Err(error!(InvalidInput, "the name {name:?} would be taken for a ref"));
            }
        }
        if self.tags.len() > MAX_TAGS {
            return Err(error!(
                InvalidInput,
                "{} tags are too many: the limit is {MAX_TAGS}",
                self.tags.len()
            ));
        }
        self.tags.iter().try_for_each(|tag| check_text("a tag", tag, MAX_WORD))?;
        self.content_type.iter().try_for_each(|text| check_text("a type", text, MAX_WORD))?;
        self.meta.keys().try_for_each(|key| check_text("a metadata key", key, MAX_WORD))?;
        let meta_len: usize = self.meta.iter().map(|(key, value)| key.len() + value.len()).sum();
        if meta_len > MAX_META {
            return Err(error!(
                InvalidInput,
                "{meta_len} bytes of metadata are too many: the limit is {MAX_META}"
            ));
        }
        Ok(())
    }

    /// Keeps what `older` says, where this label says nothing else.
    pub(super) fn inherit(&mut self, older: &Self) {
        self.tags.extend(older.tags.iter().cloned());
        self.content_type = self.content_type.take().or_else(|| older.content_type.clone());
        for (key, value) in &older.meta {
            self.meta.entry(key.clone()).or_insert_with(|| value.clone());
        }
    }
}

fn check_text(what: &str, text: &str, limit: usize) -> Result<()> {
    match text.len() {
        0 => Err(error!(InvalidInput, "{what} cannot be empty")),
        len if len > limit => {
            Err(error!(InvalidInput, "{what} of {len} bytes is too long: the limit is {limit}"))
        }
        _ if text.contains('\0') => {
            Err(error!(InvalidInput, "{what} cannot hold a zero byte: {text:?}"))
        }
        _ => Ok(()),
    }
}
