//! Point reads and ordered scans across runs and the rows that no run holds yet.

use super::node::{Node, Row};
use super::part::Pointer;
use super::{Part, Rows, Run, Table, Version};
use crate::cache::Cache;
use crate::{BlockIo, Result, yield_now};
use alloc::collections::btree_map::Range;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cmp::Reverse;
use core::ops::Bound;

const ROWS_PER_TURN: u32 = 1024;

pub(crate) struct TableReader {
    pub(super) io: Rc<dyn BlockIo>,
    nodes: Cache<Rc<Node>>,
}

impl TableReader {
    pub fn new(io: Rc<dyn BlockIo>, cache_bytes: usize) -> Self {
        Self { io, nodes: Cache::new(cache_bytes) }
    }

    async fn node(&self, part: &Part, pointer: &Pointer) -> Result<Rc<Node>> {
        let id = (part.id, pointer.offset);
        if let Some(node) = self.nodes.get(id) {
            return Ok(node);
        }
        // Boxed, so that the futures of reads from the cache stay small.
        let node = Rc::new(alloc::boxed::Box::pin(part.read_node(&*self.io, pointer)).await?);
        self.nodes.insert(id, node.clone(), node.memory());
        Ok(node)
    }

    async fn leaf(&self, part: &Part, top: &Node, index: usize) -> Result<Rc<Node>> {
        let pointer =
            top.row(index).and_then(Pointer::in_row).ok_or_else(|| part.key().damaged())?;
        self.node(part, &pointer).await
    }
}

/// The table at one position of the log.
#[derive(Clone, Copy)]
pub(crate) struct TableView<'a> {
    pub reader: &'a TableReader,
    pub table: &'a Table,
    /// From the log since the checkpoint.
    pub recent: &'a Rows,
    /// From the commit being drafted.
    pub staged: Option<&'a Rows>,
}

impl TableView<'_> {
    pub async fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        if let Some(version) = self.layers().find_map(|rows| rows.get(key)) {
            return Ok(version.value.clone());
        }
        for run in self.table.runs() {
            if let Some(cursor) = RunCursor::seek(self.reader, run, key, key).await?
                && cursor.key() == key
            {
                return Ok(cursor.row().value.map(<[u8]>::to_vec));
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
        let mut merged =
            Merged::new(self.reader, self.layers(), self.table.runs(), prefix, after).await?;
        let mut found = Vec::new();
        while found.len() < limit
            && let Some(row) = merged.next().await?
        {
            found.extend(row.value.map(|value| (row.key.to_vec(), value.to_vec())));
        }
        Ok(found)
    }

    fn layers(&self) -> impl Iterator<Item = &Rows> {
        self.staged.into_iter().chain([self.recent])
    }
}

/// A row of a run.
struct RunCursor<'a> {
    /// From the current part on.
    parts: &'a [Part],
    top: Rc<Node>,
    leaf_index: usize,
    leaf: Rc<Node>,
    row_index: usize,
}

impl<'a> RunCursor<'a> {
    /// The first row at or after `from`. Reads nothing if it surely does not start with `prefix`.
    async fn seek(
        reader: &TableReader,
        parts: &'a [Part],
        from: &[u8],
        prefix: &[u8],
    ) -> Result<Option<Self>> {
        let parts = &parts[parts.partition_point(|part| *part.last_key < *from)..];
        let may_match =
            |part: &&Part| *part.first_key <= *from || part.first_key.starts_with(prefix);
        let Some(part) = parts.first().filter(may_match) else { return Ok(None) };
        let top = reader.node(part, &part.top).await?;
        let leaf_index = top.seek(from);
        let leaf = reader.leaf(part, &top, leaf_index).await?;
        let row_index = leaf.seek(from);
        leaf.key(row_index).ok_or_else(|| part.key().damaged())?;
        Ok(Some(Self { parts, top, leaf_index, leaf, row_index }))
    }

    fn key(&self) -> &[u8] {
        self.leaf.key(self.row_index).expect("a cursor rests on a row")
    }

    fn row(&self) -> Row<'_> {
        self.leaf.row(self.row_index).expect("a cursor rests on a row")
    }

    /// Whether there was another row.
    async fn advance(&mut self, reader: &TableReader) -> Result<bool> {
        if self.leaf.key(self.row_index + 1).is_some() {
            self.row_index += 1;
        } else if self.top.key(self.leaf_index + 1).is_some() {
            self.leaf = reader.leaf(&self.parts[0], &self.top, self.leaf_index + 1).await?;
            (self.leaf_index, self.row_index) = (self.leaf_index + 1, 0);
        } else {
            let Some(next) = Self::seek(reader, &self.parts[1..], &[], &[]).await? else {
                return Ok(false);
            };
            *self = next;
        }
        Ok(true)
    }
}

enum Source<'a> {
    Rows(Row<'a>, Range<'a, Vec<u8>, Version>),
    Run(RunCursor<'a>),
}

impl Source<'_> {
    fn key(&self) -> &[u8] {
        match self {
            Self::Rows(row, _) => row.key,
            Self::Run(cursor) => cursor.key(),
        }
    }

    fn row(&self) -> Row<'_> {
        match self {
            Self::Rows(row, _) => *row,
            Self::Run(cursor) => cursor.row(),
        }
    }

    async fn advance(&mut self, reader: &TableReader) -> Result<bool> {
        match self {
            Self::Rows(row, rest) => Ok(rest.next().map(|next| *row = Row::of(next)).is_some()),
            Self::Run(cursor) => cursor.advance(reader).await,
        }
    }
}

/// The newest version of each key among several sources, tombstones included, in key order.
pub(super) struct Merged<'a> {
    reader: &'a TableReader,
    sources: Vec<Source<'a>>,
    prefix: &'a [u8],
    /// The key to move past before the next row is chosen.
    last_key: Option<Vec<u8>>,
    rows_seen: u32,
}

impl<'a> Merged<'a> {
    pub async fn new(
        reader: &'a TableReader,
        layers: impl Iterator<Item = &'a Rows>,
        runs: impl Iterator<Item = &'a Run>,
        prefix: &'a [u8],
        after: Option<&[u8]>,
    ) -> Result<Self> {
        let after = after.filter(|&after| after >= prefix);
        let from = after.unwrap_or(prefix);
        let mut sources = Vec::with_capacity(4);
        for rows in layers {
            let mut rest = rows.range::<[u8], _>((Bound::Included(from), Bound::Unbounded));
            sources.extend(rest.next().map(|first| Source::Rows(Row::of(first), rest)));
        }
        for run in runs {
            let cursor = RunCursor::seek(reader, run, from, prefix).await?;
            sources
                .extend(cursor.filter(|cursor| cursor.key().starts_with(prefix)).map(Source::Run));
        }
        Ok(Self { reader, sources, prefix, last_key: after.map(<[u8]>::to_vec), rows_seen: 0 })
    }

    pub async fn next(&mut self) -> Result<Option<Row<'_>>> {
        self.rows_seen = self.rows_seen.wrapping_add(1);
        if self.rows_seen.is_multiple_of(ROWS_PER_TURN) {
            yield_now().await;
        }
        if let Some(last_key) = &self.last_key {
            for index in (0..self.sources.len()).rev() {
                let source = &mut self.sources[index];
                if source.key() == last_key && !source.advance(self.reader).await? {
                    self.sources.remove(index);
                }
            }
        }
        let Some(key) = self.sources.iter().map(Source::key).min() else { return Ok(None) };
        if !key.starts_with(self.prefix) {
            return Ok(None);
        }
        let last_key = self.last_key.get_or_insert_default();
        last_key.clear();
        last_key.extend_from_slice(key);
        let versions = self.sources.iter().filter(|source| source.key() == key).map(Source::row);
        Ok(versions.min_by_key(|row| Reverse(row.position)))
    }
}
