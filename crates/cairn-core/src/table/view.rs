//! The table at one position of the log: now, or where a commit has frozen it.
//!
//! Freezing costs a commit one bit. The rows logged until then are set apart, and the next
//! checkpoint writes them as a run of their own and keeps the list of runs in a row.

use super::read::RunCursor;
use super::scan::{Scan, Span};
use super::{Rows, Table, TableReader, Version};
use crate::Result;
use crate::error::error;
use crate::wire::Input;
use alloc::rc::Rc;
use alloc::vec::Vec;

/// Then a position, as 8 big-endian bytes. The row is the table as it was there.
pub const PREFIX: u8 = b'z';

pub fn key(position: u64) -> Vec<u8> {
    [&[PREFIX][..], &position.to_be_bytes()].concat()
}

/// The rows logged up to `position`, since the checkpoint or the last freeze.
#[derive(Clone)]
pub(crate) struct Frozen {
    pub position: u64,
    pub rows: Rc<Rows>,
}

#[derive(Clone, Copy)]
pub(crate) struct TableView<'a> {
    pub reader: &'a TableReader,
    pub position: u64,
    pub table: &'a Table,
    /// Oldest first.
    pub frozen: &'a [Frozen],
    /// Logged after those.
    pub recent: Option<&'a Rows>,
    /// From the commit being drafted.
    pub staged: Option<&'a Rows>,
}

/// Owns what a view of the past may need.
pub(crate) struct Past<'a> {
    view: TableView<'a>,
    stored: Option<Table>,
}

impl Past<'_> {
    pub fn view(&self) -> TableView<'_> {
        TableView { table: self.stored.as_ref().unwrap_or(self.view.table), ..self.view }
    }
}

impl<'a> From<TableView<'a>> for Past<'a> {
    fn from(view: TableView<'a>) -> Self {
        Self { view, stored: None }
    }
}

impl<'a> TableView<'a> {
    pub async fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.version(key).await?.and_then(|version| version.value))
    }

    pub async fn version(&self, key: &[u8]) -> Result<Option<Version>> {
        if let Some(version) = self.layers().find_map(|rows| rows.get(key)) {
            return Ok(Some(version.clone()));
        }
        for run in self.table.runs() {
            if let Some(cursor) = RunCursor::seek(self.reader, run, key, key, 0).await?
                && cursor.key() == key
            {
                return Ok(Some(cursor.row().version()));
            }
        }
        Ok(None)
    }

    /// Up to `limit` keys and values that start with `prefix`, and come after `after` if given.
    pub async fn scan(
        &self,
        prefix: &[u8],
        after: Option<&[u8]>,
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
        self.page(Span { prefix, after, since: 0 }, limit).await
    }

    pub async fn page(&self, span: Span<'_>, limit: usize) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
        let mut rows = self.rows(span).await?;
        let mut found = Vec::new();
        while found.len() < limit
            && let Some(row) = rows.next().await?
        {
            found.extend(row.value.map(|value| (row.key.to_vec(), value.to_vec())));
        }
        Ok(found)
    }

    pub async fn rows(self, span: Span<'a>) -> Result<Scan<'a>> {
        Scan::new(self.reader, self.layers(), self.table.runs(), span).await
    }

    /// `position`, if the rows written since show all that has changed since. Otherwise 0.
    pub fn remembered(&self, position: u64) -> u64 {
        if self.table.forgotten <= position { position } else { 0 }
    }

    /// Whether repair has taken rows from this view since it was frozen.
    pub fn has_lost_rows(&self) -> bool {
        self.table.forgotten > self.position
    }

    /// The table as it was frozen at `position`.
    pub async fn at(self, position: u64) -> Result<Past<'a>> {
        let bare = Self { position, frozen: &[], recent: None, staged: None, ..self };
        if position == self.position {
            return Ok(Self { staged: None, ..self }.into());
        }
        if let Some(last) = self.frozen.iter().position(|frozen| frozen.position == position) {
            return Ok(Self { frozen: &self.frozen[..=last], ..bare }.into());
        }
        let row = self.get(&key(position)).await?;
        let table = row.and_then(|row| Table::decode(&mut Input::new(&row)));
        let lost = || error!(Corrupt, "the catalog as of commit {position} is lost");
        Ok(Past { view: bare, stored: Some(table.ok_or_else(lost)?) })
    }

    fn layers(self) -> impl Iterator<Item = &'a Rows> {
        let frozen = self.frozen.iter().rev().map(|frozen| &*frozen.rows);
        self.staged.into_iter().chain(self.recent).chain(frozen)
    }
}
