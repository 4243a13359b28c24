//! The catalog's keys in the table. The first byte says what kind of row it is.

use crate::wire::{Input, Output};
use crate::{Artifact, HashId, Kind, Ref};
use alloc::vec::Vec;

/// The name. The row is the entry.
pub const BY_NAME: u8 = b'n';
/// The ref, the kind and the name. With no name the row is the entry, and otherwise its sizes.
pub const BY_REF: u8 = b'r';

/// These: a word, a zero byte, and the key of an entry. The row is empty.
pub const BY_CREATOR: u8 = b'a';
pub const BY_FILENAME: u8 = b'f';
pub const BY_LINK: u8 = b'k';
/// The word is a ref that the entry pins, as it is written.
pub const BY_PIN: u8 = b'h';
pub const BY_TENANT: u8 = b'o';
pub const BY_TAG: u8 = b't';
pub const BY_TYPE: u8 = b'y';
/// Likewise, with a model for the word. The row is the entry's vector.
pub const VECTOR: u8 = b'e';

/// Sums over all entries, and over those of the tenant or the model that follows.
pub const TOTALS: u8 = b's';
pub const TENANT_TOTALS: u8 = b'q';
pub const MODEL_TOTALS: u8 = b'm';
/// The tenant. The row is its limit.
pub const QUOTA: u8 = b'j';

/// The snapshot's name.
pub const SNAPSHOT: u8 = b'p';
pub const RETENTION: u8 = b'd';

pub const HORIZONS: u8 = b'g';
/// The digest of some work. The row is its results.
pub const MEMO: u8 = b'u';

pub fn named(kind: u8, name: &str) -> Vec<u8> {
    [&[kind], name.as_bytes()].concat()
}

pub fn parse_named(key: &[u8]) -> Option<&str> {
    str::from_utf8(key.get(1..)?).ok()
}

pub fn by_name(name: &str) -> Vec<u8> {
    named(BY_NAME, name)
}

pub fn by_ref(artifact: &Artifact, name: Option<&str>) -> Vec<u8> {
    let mut key = ref_prefix(artifact.reference.hash, &artifact.reference.digest);
    key.push(artifact.kind as u8);
    key.put(name.unwrap_or_default().as_bytes());
    key
}

pub fn ref_prefix(hash: HashId, digest_start: &[u8]) -> Vec<u8> {
    let mut key = Vec::with_capacity(36);
    key.push(BY_REF);
    key.put_u16(hash as u16);
    key.put(digest_start);
    key
}

pub fn parse_by_ref(key: &[u8]) -> Option<(Ref, Kind, Option<&str>)> {
    let mut input = Input::new(key.strip_prefix(&[BY_REF])?);
    let (reference, kind) = (Ref::decode(&mut input)?, Kind::from_id(input.u8()?)?);
    let name = str::from_utf8(input.rest()).ok()?;
    Some((reference, kind, Some(name).filter(|name| !name.is_empty())))
}

pub fn by_word(kind: u8, word: &str, entry_key: &[u8]) -> Vec<u8> {
    [&[kind], word.as_bytes(), &[0], entry_key].concat()
}

/// The entry that a key made by [`by_word`] leads to.
pub fn after_word(key: &[u8]) -> &[u8] {
    key.splitn(2, |&byte| byte == 0).nth(1).unwrap_or_default()
}

pub fn is_entry(key: &[u8]) -> bool {
    key.first() == Some(&BY_NAME) || parse_by_ref(key).is_some_and(|(_, _, name)| name.is_none())
}
