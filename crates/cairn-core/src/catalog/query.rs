//! Finding entries: by id, and by page.

use super::entry::parse_ref_row;
use super::provenance::find_pinned;
use super::{Entry, keys, malformed};
use crate::error::error;
use crate::table::{Span, TableView, Version};
use crate::{Artifact, Digest, Error, ErrorKind, HashId, Kind, Ref, Result};
use alloc::boxed::Box;
use alloc::string::{String, ToString};
use alloc::vec;
use alloc::vec::Vec;

const SHORTEST_PREFIX: usize = 4;
const PAGE_ROWS: usize = 256;

pub(super) enum Match {
    Name(Box<Entry>),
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
        self.hash.is_none_or(|hash| hash == reference.hash)
            && reference.digest[..whole] == self.lowest[..whole]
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
        return Ok(Match::Name(Box::new(entry)));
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
    let found = match resolve(table, id).await {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            return Box::pin(find_pinned(table, id, preferred)).await?.ok_or(error);
        }
        found => found?,
    };
    match found {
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
        Match::Name(entry) => return Ok(*entry),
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
    /// The start of the file name.
    pub filename: Option<String>,
    pub tag: Option<String>,
    pub link: Option<String>,
    pub creator: Option<String>,
    pub tenant: Option<String>,
    pub content_type: Option<String>,
    /// Only the receipts that pin this.
    pub pin: Option<Ref>,
    /// The last page's `next`.
    pub after: Option<Vec<u8>>,
    pub limit: Option<usize>,
}

/// Named entries in order of name, and after them the rest in order of ref. A query by file name
/// alone is in order of that.
#[derive(Clone, Debug, Default)]
pub struct Page {
    pub entries: Vec<Entry>,
    /// Where to go on from, unless this was the last page. Any page may be empty.
    pub next: Option<Vec<u8>>,
}

impl Query {
    /// The words that an entry must have, those likely to be rarest first.
    fn words(&self) -> impl Iterator<Item = (u8, &String)> {
        let words = [
            (keys::BY_LINK, &self.link),
            (keys::BY_TAG, &self.tag),
            (keys::BY_CREATOR, &self.creator),
            (keys::BY_TENANT, &self.tenant),
            (keys::BY_TYPE, &self.content_type),
        ];
        words.into_iter().filter_map(|(kind, word)| Some((kind, word.as_ref()?)))
    }

    /// The starts of the keys of the rows to go through, in order.
    fn key_prefixes(&self) -> Vec<Vec<u8>> {
        if let Some(pinned) = self.pin {
            return vec![keys::by_word(keys::BY_PIN, &pinned.to_string(), &[])];
        }
        let word = match (self.words().next(), &self.filename) {
            (Some((kind, word)), _) => keys::by_word(kind, word, &[]),
            (None, Some(start)) => return vec![keys::named(keys::BY_FILENAME, start)],
            (None, None) => Vec::new(),
        };
        let of_entries = match RefPrefix::parse(&self.prefix) {
            Some(RefPrefix { hash: Some(hash), lowest, digits }) => {
                vec![keys::ref_prefix(hash, &lowest[..digits / 2])]
            }
            _ if self.prefix.is_empty() => vec![keys::by_name(""), vec![keys::BY_REF]],
            _ => vec![keys::by_name(&self.prefix)],
        };
        of_entries.iter().map(|prefix| [&word[..], prefix].concat()).collect()
    }

    fn matches(&self, entry: &Entry) -> bool {
        let label = &entry.label;
        let has_prefix = match &label.name {
            Some(name) => name.starts_with(&self.prefix),
            None => RefPrefix::parse(&self.prefix).is_some_and(|prefix| {
                (prefix.hash.is_some() || self.prefix.is_empty())
                    && prefix.matches(&entry.artifact.reference)
            }),
        };
        let has_filename = |start| label.filename.as_ref().is_some_and(|it| it.starts_with(start));
        has_prefix
            && self.filename.as_ref().is_none_or(has_filename)
            && self.words().all(|wanted| label.words().any(|word| word == wanted))
    }
}

pub(crate) async fn list(table: TableView<'_>, query: &Query) -> Result<Page> {
    let mut room = query.limit.unwrap_or(PAGE_ROWS).clamp(1, PAGE_ROWS);
    let mut page = Page::default();
    for prefix in query.key_prefixes() {
        for (key, value) in table.scan(&prefix, query.after.as_deref(), room).await? {
            let entry = match key[0] {
                _ if keys::is_entry(&key) => {
                    Some(Entry::decode(&key, &value).ok_or_else(malformed)?)
                }
                keys::BY_REF => parse_ref_row(&key, &value).map(|_| None)?,
                _ => Entry::read(table, keys::after_word(&key)).await?,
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

/// The rows of entries, tombstones included, in order of key.
pub(crate) struct EntryRows {
    pub rows: Vec<(Vec<u8>, Version)>,
    /// Where to go on from, unless these were the last.
    pub next: Option<Vec<u8>>,
}

/// A page of those after the key `after` that were written after the position `since`.
pub(crate) async fn entry_rows(
    table: TableView<'_>,
    after: Option<&[u8]>,
    since: u64,
) -> Result<EntryRows> {
    let mut page = EntryRows { rows: Vec::new(), next: None };
    let mut room = 4 * PAGE_ROWS;
    for prefix in [&[keys::BY_NAME], &[keys::BY_REF]] {
        let mut rows = table.rows(Span { prefix, after, since }).await?;
        while let Some(row) = rows.next().await? {
            if keys::is_entry(row.key) {
                page.rows.push((row.key.to_vec(), row.version()));
            }
            room = room.saturating_sub(1 + row.value.map_or(0, <[u8]>::len) / 1024);
            if room == 0 {
                page.next = Some(row.key.to_vec());
                return Ok(page);
            }
        }
    }
    Ok(page)
}

/// Whether `id` still means an entry whose row has not been written since `position`.
pub(crate) async fn is_unchanged(table: TableView<'_>, id: &str, position: u64) -> Result<bool> {
    match resolve_entry(table, id).await {
        Ok(entry) => entry.is_unchanged(table, position).await,
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::InvalidInput) => {
            Ok(false)
        }
        Err(error) => Err(error),
    }
}

impl Entry {
    /// Whether `table` has the same artifact under the same name.
    pub(crate) async fn is_in(&self, table: TableView<'_>) -> Result<bool> {
        Ok(Self::read(table, &self.key()).await?.is_some_and(|same| same.artifact == self.artifact))
    }

    pub(crate) async fn is_unchanged(&self, table: TableView<'_>, position: u64) -> Result<bool> {
        let version = table.version(&self.key()).await?;
        Ok(version.is_some_and(|version| version.value.is_some() && version.position <= position))
    }
}
