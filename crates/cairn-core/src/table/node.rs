//! A node: rows in key order. A leaf holds the table's rows, and a part's top node one per leaf.

use super::Version;
use crate::wire::{Input, Output};
use alloc::vec::Vec;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Row<'a> {
    pub key: &'a [u8],
    pub position: u64,
    /// `None` is a tombstone.
    pub value: Option<&'a [u8]>,
}

impl<'a> Row<'a> {
    pub fn of((key, version): (&'a Vec<u8>, &'a Version)) -> Self {
        Self { key, position: version.position, value: version.value.as_deref() }
    }

    pub fn version(&self) -> Version {
        Version { position: self.position, value: self.value.map(<[u8]>::to_vec) }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.put_bytes(self.key);
        out.put_varint(self.position);
        out.put_optional(self.value);
    }

    fn decode(input: &mut Input<'a>) -> Option<Self> {
        Some(Self { key: input.bytes()?, position: input.varint()?, value: input.optional()? })
    }
}

pub struct Node {
    bytes: Vec<u8>,
    rows: Vec<Span>,
    /// How many bytes all the keys have in common.
    shared: usize,
    /// The four that follow those in each key. Searching these few touches little memory.
    leads: Vec<u32>,
}

/// Where a row and its key lie, so that a search parses nothing.
struct Span {
    start: u32,
    key_start: u32,
    key_end: u32,
}

impl Node {
    /// Refuses a node with no rows, or with keys out of order.
    pub fn parse(bytes: Vec<u8>) -> Option<Self> {
        let mut input = Input::new(&bytes);
        let mut rows = Vec::with_capacity(bytes.len() / 48);
        let mut previous = None;
        while rows.is_empty() || !input.is_empty() {
            let start = bytes.len() - input.rest().len();
            let mut past_key = Input::new(input.rest());
            let key = past_key.bytes()?;
            let key_end = bytes.len() - past_key.rest().len();
            Row::decode(&mut input)?;
            if previous.replace(key) >= Some(key) {
                return None;
            }
            let [start, key_start, key_end] =
                [start, key_end - key.len(), key_end].map(|at| at as u32);
            rows.push(Span { start, key_start, key_end });
        }
        let key = |span: &Span| &bytes[span.key_start as usize..span.key_end as usize];
        let ends = key(rows.first()?).iter().zip(key(rows.last()?));
        let shared = ends.take_while(|(first, last)| first == last).count();
        let leads = rows.iter().map(|span| lead(&key(span)[shared..])).collect();
        Some(Self { bytes, rows, shared, leads })
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    pub fn key(&self, index: usize) -> Option<&[u8]> {
        self.rows.get(index).map(|span| self.key_at(span))
    }

    pub fn row(&self, index: usize) -> Option<Row<'_>> {
        Row::decode(&mut Input::new(&self.bytes[self.rows.get(index)?.start as usize..]))
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        (0..).map_while(|index| self.row(index))
    }

    /// The index of the first row at or after `key`.
    pub fn seek(&self, key: &[u8]) -> usize {
        let shared = &self.key_at(&self.rows[0])[..self.shared];
        let Some(lead) = key.strip_prefix(shared).map(lead) else {
            return if key < shared { 0 } else { self.rows.len() };
        };
        let start = self.leads.partition_point(|&it| it < lead);
        let alike = self.leads[start..].partition_point(|&it| it == lead);
        start + self.rows[start..start + alike].partition_point(|span| self.key_at(span) < key)
    }

    pub(super) fn memory(&self) -> usize {
        self.bytes.capacity()
            + self.rows.capacity() * size_of::<Span>()
            + self.leads.capacity() * size_of::<u32>()
    }

    fn key_at(&self, span: &Span) -> &[u8] {
        &self.bytes[span.key_start as usize..span.key_end as usize]
    }
}

/// A key that is less than another never has a greater lead.
fn lead(bytes: &[u8]) -> u32 {
    u32::from_be_bytes(core::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seeks_as_a_comparison_of_whole_keys_would() {
        // Every string of up to six bytes out of 0, 1 and 255.
        let mut keys = alloc::vec![Vec::new()];
        for shorter in 0..364 {
            keys.extend([0, 1, 255].map(|byte| [&keys[shorter][..], &[byte]].concat()));
        }
        keys.sort();
        for (first, count, step) in [(0, 1093, 1), (3, 100, 7), (400, 30, 1), (500, 1, 1)] {
            let held: Vec<_> = keys[first..].iter().step_by(step).take(count).collect();
            let mut bytes = Vec::new();
            held.iter().for_each(|key| Row { key, position: 1, value: None }.encode(&mut bytes));
            let node = Node::parse(bytes).unwrap();
            for key in &keys {
                assert_eq!(node.seek(key), held.partition_point(|&it| it < key), "{key:?}");
            }
        }
    }
}
