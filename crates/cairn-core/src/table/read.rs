//! Reads nodes through a cache, and moves along one run.

use super::Part;
use super::node::{Node, Row};
use super::part::Pointer;
use crate::cache::Cache;
use crate::{BlockIo, Result};
use alloc::rc::Rc;

pub(crate) struct TableReader {
    io: Rc<dyn BlockIo>,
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
}

/// A row of a run. It passes over rows from position `since` or before, and reads no part or leaf
/// that has only those.
pub(super) struct RunCursor<'a> {
    /// From the current part on.
    parts: &'a [Part],
    since: u64,
    top: Rc<Node>,
    leaf_index: usize,
    leaf: Rc<Node>,
    row_index: usize,
}

impl<'a> RunCursor<'a> {
    /// The first row at or after `from`. Reads no part that surely lacks keys with `prefix`.
    pub async fn seek(
        reader: &TableReader,
        parts: &'a [Part],
        from: &[u8],
        prefix: &[u8],
        since: u64,
    ) -> Result<Option<Self>> {
        let mut parts = &parts[parts.partition_point(|part| *part.last_key < *from)..];
        while let [part, rest @ ..] = parts
            && (*part.first_key <= *from || part.first_key.starts_with(prefix))
        {
            if part.newest > since {
                let top = reader.node(part, &part.top).await?;
                let (leaf_index, leaf) = (top.seek(from), top.clone());
                let mut cursor = Self { parts, since, top, leaf_index, leaf, row_index: 0 };
                if cursor.enter_leaf(reader, from).await? {
                    return Ok(Some(cursor));
                }
            }
            parts = rest;
        }
        Ok(None)
    }

    pub fn key(&self) -> &[u8] {
        self.leaf.key(self.row_index).expect("a cursor rests on a row")
    }

    pub fn row(&self) -> Row<'_> {
        self.leaf.row(self.row_index).expect("a cursor rests on a row")
    }

    /// Whether there was another row.
    pub async fn advance(&mut self, reader: &TableReader, prefix: &[u8]) -> Result<bool> {
        if self.rest_on_row(self.row_index + 1) {
            return Ok(true);
        }
        self.leaf_index += 1;
        if self.enter_leaf(reader, &[]).await? {
            return Ok(true);
        }
        let next = Self::seek(reader, &self.parts[1..], &[], prefix, self.since).await?;
        Ok(next.map(|next| *self = next).is_some())
    }

    /// Looks for a row at or after `from` in the leaf at `leaf_index`, or a later one of its part.
    async fn enter_leaf(&mut self, reader: &TableReader, from: &[u8]) -> Result<bool> {
        let part = &self.parts[0];
        while let Some(row) = self.top.row(self.leaf_index) {
            if row.position > self.since {
                let pointer = Pointer::in_row(row).ok_or_else(|| part.key().damaged())?;
                self.leaf = reader.node(part, &pointer).await?;
                if self.rest_on_row(self.leaf.seek(from)) {
                    return Ok(true);
                }
            }
            self.leaf_index += 1;
        }
        Ok(false)
    }

    fn rest_on_row(&mut self, first: usize) -> bool {
        let is_new = |&index: &usize| {
            self.since == 0 || self.leaf.row(index).is_some_and(|row| row.position > self.since)
        };
        (first..self.leaf.row_count()).find(is_new).map(|index| self.row_index = index).is_some()
    }
}
