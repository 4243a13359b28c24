//! Finding entries: by id, and by page.

use super::entry::parse_ref_row;
use super::{Entry, keys, malformed};
use crate::error::error;
use crate::table::TableView;
use crate::{Artifact, Digest, Error, HashId, Kind, Ref, Result};
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

const SHORTEST_PREFIX: usize = 4;
const PAGE_ROWS: usize = 256;

pub(super) enum Match {
    Name(Entry),
    /// What the first row under that ref says.
    Ref(Artifact),
}

/// The start of a ref, as a user may type it.
struct RefPrefix {
    hash: Option<HashId>,
    /// Padded with zeros.
    lowest: Digest,
    digits: usize,
}

impl RefPrefix {
    fn parse(text: &str) -> Option<Self> {
        let (hash, digits) = match HashId::split_prefix(text) {
            Some((hash, digits)) => (Some(hash), digits),
            None => (None, text.trim()),
        };
        let mut padded = [b'0'; 64];
        padded.get_mut(..digits.len())?.copy_from_slice(digits.as_bytes());
        Some(Self { hash, lowest: hex::FromHex::from_hex(padded).ok()?, digits: digits.len() })
    }

    fn matches(&self, reference: &Ref) -> bool {
        let whole = self.digits / 2;
        reference.digest[..whole] == self.lowest[..whole]
            && (self.digits.is_multiple_of(2)
                || reference.digest[whole] & 0xf0 == self.lowest[whole])
    }

    /// Up to two artifacts with different refs that start this way.
    async fn find(&self, table: TableView<'_>) -> Result<Vec<Artifact>> {
        let mut found = Vec::new();
        let is_whole = self.digits == 64;
        for hash in
            HashId::ALL.into_iter().filter(|&hash| self.hash.is_none_or(|wanted| wanted == hash))
        {
            let prefix = keys::ref_prefix(hash, &self.lowest[..self.digits / 2]);
            let mut after = (!is_whole).then(|| keys::ref_prefix(hash, &self.lowest));
            while found.len() < 2
                && let Some((key, value)) = table.scan(&prefix, after.as_deref(), 1).await?.pop()
                && let (artifact, _) = parse_ref_row(&key, &value)?
                && self.matches(&artifact.reference)
            {
                found.push(artifact);
                if is_whole {
                    break;
                }
                after = Some(
                    [&keys::ref_prefix(hash, &artifact.reference.digest)[..], &[u8::MAX]].concat(),
                );
            }
        }
        Ok(found)
    }
}

/// An id that names its hash is a ref. Any other is a name if there is one, and else hex digits.
pub(super) async fn resolve(table: TableView<'_>, id: &str) -> Result<Match> {
    let names_hash = HashId::split_prefix(id).is_some();
    if !names_hash && let Some(entry) = Entry::read(table, &keys::by_name(id)).await? {
        return Ok(Match::Name(entry));
    }
    let found = match RefPrefix::parse(id).filter(|prefix| prefix.digits >= SHORTEST_PREFIX) {
        Some(prefix) => prefix.find(table).await?,
        None if names_hash => {
            return Err(error!(
                InvalidInput,
                "{id:?} is no ref: {SHORTEST_PREFIX} to 64 hex digits must follow the colon"
            ));
        }
        None if id.is_empty() => return Err(error!(InvalidInput, "an id cannot be empty")),
        None => Vec::new(),
    };
    match found[..] {
        [] => Err(not_found(id)),
        [artifact] => Ok(Match::Ref(artifact)),
        [first, second, ..] => Err(error!(
            InvalidInput,
            "{id:?} is ambiguous: it starts both {} and {}", first.reference, second.reference
        )),
    }
}

fn not_found(id: &str) -> Error {
    error!(NotFound, "{id:?} is not in the store")
}

/// The same bytes can be kept both as a file and as a tree; `preferred` says which is meant then.
pub(crate) async fn resolve_artifact(
    table: TableView<'_>,
    id: &str,
    preferred: Kind,
) -> Result<Artifact> {
    match resolve(table, id).await? {
        Match::Name(entry) => Ok(entry.artifact),
        Match::Ref(first) if first.kind >= preferred => Ok(first),
        Match::Ref(first) => {
            let prefix = keys::by_ref(&Artifact { kind: preferred, ..first }, None);
            match table.scan(&prefix, None, 1).await?.pop() {
                Some((key, value)) => Ok(parse_ref_row(&key, &value)?.0),
                None => Ok(first),
            }
        }
    }
}

/// For a ref, the entry with the first name, or else the one without.
pub(crate) async fn resolve_entry(table: TableView<'_>, id: &str) -> Result<Entry> {
    let artifact = match resolve(table, id).await? {
        Match::Name(entry) => return Ok(entry),
        Match::Ref(artifact) => artifact,
    };
    let unnamed = keys::by_ref(&artifact, None);
    let key = match table.scan(&unnamed, Some(&unnamed), 1).await?.pop() {
        Some((key, value)) => Entry::key_of(&artifact, parse_ref_row(&key, &value)?.1),
        None => unnamed,
    };
    Entry::read(table, &key).await?.ok_or_else(|| not_found(id))
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Query {
    /// Of the name, or for an entry without one, of the ref as it is written.
    pub prefix: String,
    pub tag: Option<String>,
    pub content_type: Option<String>,
    /// The last page's `next`.
    pub after: Option<Vec<u8>>,
    pub limit: Option<usize>,
}

/// Named entries in order of name, and after them the rest in order of ref.
#[derive(Clone, Debug, Default)]
pub struct Page {
    pub entries: Vec<Entry>,
    /// Where to go on from, unless this was the last page. Any page may be empty.
    pub next: Option<Vec<u8>>,
}

impl Query {
    /// The starts of the keys of the entries that may match, in order.
    fn entry_prefixes(&self) -> Vec<Vec<u8>> {
        match RefPrefix::parse(&self.prefix) {
            Some(RefPrefix { hash: Some(hash), lowest, digits }) => {
                vec![keys::ref_prefix(hash, &lowest[..digits / 2])]
            }
            _ if self.prefix.is_empty() => vec![keys::by_name(""), vec![keys::BY_REF]],
            _ => vec![keys::by_name(&self.prefix)],
        }
    }

    fn matches(&self, entry: &Entry) -> bool {
        let label = &entry.label;
        let by_ref = || {
            RefPrefix::parse(&self.prefix)
                .is_some_and(|prefix| prefix.matches(&entry.artifact.reference))
        };
        (label.name.is_some() || by_ref())
            && self.tag.as_ref().is_none_or(|tag| label.tags.contains(tag))
            && self
                .content_type
                .as_ref()
                .is_none_or(|wanted| label.content_type.as_ref() == Some(wanted))
    }
}

pub(crate) async fn list(table: TableView<'_>, query: &Query) -> Result<Page> {
    let word = match (&query.tag, &query.content_type) {
        (Some(tag), _) => keys::by_word(keys::BY_TAG, tag, &[]),
        (None, Some(content_type)) => keys::by_word(keys::BY_TYPE, content_type, &[]),
        (None, None) => Vec::new(),
    };
    let mut room = query.limit.unwrap_or(PAGE_ROWS).clamp(1, PAGE_ROWS);
    let mut page = Page::default();
    for prefix in query.entry_prefixes() {
        let prefix = [&word[..], &prefix].concat();
        for (key, value) in table.scan(&prefix, query.after.as_deref(), room).await? {
            let entry = if !word.is_empty() {
                Entry::read(table, &key[word.len()..]).await?
            } else if keys::parse_by_ref(&key).is_some_and(|(_, _, name)| name.is_some()) {
                None
            } else {
                Some(Entry::decode(&key, &value).ok_or_else(malformed)?)
            };
            page.entries.extend(entry.filter(|entry| query.matches(entry)));
            room -= 1;
            if room == 0 {
                page.next = Some(key);
                return Ok(page);
            }
        }
    }
    Ok(page)
}
