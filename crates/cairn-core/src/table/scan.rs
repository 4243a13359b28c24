//! Ordered scans across runs and the rows that no run holds yet.

use super::node::Row;
use super::read::RunCursor;
use super::{Rows, Run, TableReader, Version};
use crate::{Result, yield_now};
use alloc::collections::btree_map::Range;
use alloc::vec::Vec;
use core::cmp::Reverse;
use core::ops::Bound;

const ROWS_PER_TURN: u32 = 1024;

/// Which rows a scan wants.
#[derive(Clone, Copy, Default)]
pub(crate) struct Span<'a> {
    pub prefix: &'a [u8],
    pub after: Option<&'a [u8]>,
    /// Only those written after this position.
    pub since: u64,
}

/// The newest version of each key among several sources, tombstones included, in key order.
pub(crate) struct Scan<'a> {
    reader: &'a TableReader,
    sources: Vec<Source<'a>>,
    span: Span<'a>,
    /// The key to move past before the next row is chosen.
    last_key: Option<Vec<u8>>,
    rows_seen: u32,
}

enum Source<'a> {
    Rows(Row<'a>, Range<'a, Vec<u8>, Version>),
    Run(RunCursor<'a>),
}

impl Span<'_> {
    fn next_in<'a>(&self, rows: &mut Range<'a, Vec<u8>, Version>) -> Option<Row<'a>> {
        let mut within = rows.take_while(|(key, _)| key.starts_with(self.prefix));
        within.find(|(_, version)| version.position > self.since).map(Row::of)
    }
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

    async fn advance(&mut self, reader: &TableReader, span: &Span<'_>) -> Result<bool> {
        match self {
            Self::Rows(row, rest) => Ok(span.next_in(rest).map(|next| *row = next).is_some()),
            Self::Run(cursor) => cursor.advance(reader, span.prefix).await,
        }
    }
}

impl<'a> Scan<'a> {
    pub(super) async fn new(
        reader: &'a TableReader,
        layers: impl Iterator<Item = &'a Rows>,
        runs: impl Iterator<Item = &'a Run>,
        span: Span<'a>,
    ) -> Result<Self> {
        let Span { prefix, since, .. } = span;
        let after = span.after.filter(|&after| after >= prefix);
        let from = after.unwrap_or(prefix);
        let mut sources = Vec::with_capacity(4);
        for rows in layers {
            let mut rest = rows.range::<[u8], _>((Bound::Included(from), Bound::Unbounded));
            sources.extend(span.next_in(&mut rest).map(|first| Source::Rows(first, rest)));
        }
        for run in runs {
            let cursor = RunCursor::seek(reader, run, from, prefix, since).await?;
            sources
                .extend(cursor.filter(|cursor| cursor.key().starts_with(prefix)).map(Source::Run));
        }
        Ok(Self { reader, sources, span, last_key: after.map(<[u8]>::to_vec), rows_seen: 0 })
    }

    pub async fn next(&mut self) -> Result<Option<Row<'_>>> {
        self.rows_seen = self.rows_seen.wrapping_add(1);
        if self.rows_seen.is_multiple_of(ROWS_PER_TURN) {
            yield_now().await;
        }
        if let Some(last_key) = &self.last_key {
            for index in (0..self.sources.len()).rev() {
                let source = &mut self.sources[index];
                if source.key() == last_key && !source.advance(self.reader, &self.span).await? {
                    self.sources.remove(index);
                }
            }
        }
        let Some(key) = self.sources.iter().map(Source::key).min() else { return Ok(None) };
        if !key.starts_with(self.span.prefix) {
            return Ok(None);
        }
        let last_key = self.last_key.get_or_insert_default();
        last_key.clear();
        last_key.extend_from_slice(key);
        let versions = self.sources.iter().filter(|source| source.key() == key).map(Source::row);
        Ok(versions.min_by_key(|row| Reverse(row.position)))
    }
}
