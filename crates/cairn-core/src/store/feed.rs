//! What commits have done to the entries, for users who keep projections of their own.

use super::Store;
use crate::catalog::{entry_id, entry_rows, malformed};
use crate::error::error;
use crate::table::TableView;
use crate::{Entry, Error, Result};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

/// An entry as the commit at `position` left it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub position: u64,
    /// Its name, or else its ref.
    pub id: String,
    /// `None` if it was removed.
    pub entry: Option<Entry>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Feed {
    /// The store has forgotten some removals since the cursor, so the feed starts from nothing
    /// again, and so must the projection.
    pub is_reset: bool,
    /// The last change to each entry, in order of id.
    pub events: Vec<Event>,
    pub cursor: String,
    /// Whether to ask again at once.
    pub has_more: bool,
}

/// Written as `since`, or between two pages as `since.until.key`.
#[derive(Default)]
struct Cursor {
    since: u64,
    /// The log's position at the first page, which is the next `since`, and the last key so far.
    paging: Option<(u64, Vec<u8>)>,
}

impl Cursor {
    fn parse(text: &str) -> Option<Self> {
        let (since, paging) = match text.split_once('.') {
            None => (text, None),
            Some((since, rest)) => {
                let (until, key) = rest.split_once('.')?;
                (since, Some((until.parse().ok()?, hex::decode(key).ok()?)))
            }
        };
        Some(Self { since: since.parse().ok()?, paging })
    }
}

impl Store {
    /// A page of the changes after `cursor`, which is `"0"` for all, `"now"` for none, or the last
    /// page's. No change is missed, though one may come twice.
    pub async fn feed(&self, cursor: &str) -> Result<Feed> {
        self.look(async |table| read(table, cursor.trim()).await).await
    }
}

async fn read(table: TableView<'_>, text: &str) -> Result<Feed> {
    let now = Cursor { since: table.position, paging: None };
    let cursor = if text == "now" { Some(now) } else { Cursor::parse(text) };
    let cursor = cursor.filter(|cursor| cursor.since <= table.position);
    let mut cursor = cursor.ok_or_else(|| foreign(text))?;
    let is_reset = table.remembered(cursor.since) != cursor.since;
    if is_reset {
        cursor = Cursor::default();
    }
    let Cursor { since, paging } = cursor;
    let (until, after) = paging.map_or((table.position, None), |(until, key)| (until, Some(key)));
    let page = entry_rows(table, after.as_deref(), since).await?;
    let cursor = match &page.next {
        Some(key) => format!("{since}.{until}.{}", hex::encode(key)),
        None => until.to_string(),
    };
    let mut feed = Feed { is_reset, events: Vec::new(), cursor, has_more: page.next.is_some() };
    for (key, version) in page.rows {
        let entry = version.value.map(|value| Entry::decode(&key, &value).ok_or_else(malformed));
        let (id, entry) = (entry_id(&key).ok_or_else(malformed)?, entry.transpose()?);
        feed.events.push(Event { position: version.position, id, entry });
    }
    Ok(feed)
}

fn foreign(cursor: &str) -> Error {
    error!(InvalidInput, "{cursor:?} is no cursor of this store: use 0, now, or one that it gave")
}
