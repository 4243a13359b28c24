//! BLAKE3's tree. The chaining value of a subtree depends on its bytes and on where they start.

use crate::Digest;
use alloc::vec::Vec;
use blake3::CHUNK_LEN;
use blake3::hazmat::{
    HasherExt, Mode, left_subtree_len, merge_subtrees_non_root, merge_subtrees_root,
};
use core::ops::Range;
use core::{iter, mem};

pub use blake3::hazmat::ChainingValue;

/// A power of two, and so a whole subtree.
pub const SLICE: usize = 1 << 19;
/// The chaining values in a page of a proof. Also a power of two.
pub const PAGE_VALUES: usize = 1 << 10;

/// A subtree whose bytes need not be hashed again.
pub type Known = (Range<u64>, ChainingValue);

/// The largest whole subtrees in a range, none longer than a slice.
pub fn within(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let mut end = range.start.next_multiple_of(CHUNK_LEN as u64);
    iter::from_fn(move || {
        let room = range.end.checked_sub(end).filter(|&room| room >= CHUNK_LEN as u64)?;
        let len = 1 << room.ilog2().min(end.trailing_zeros()).min(SLICE.ilog2());
        end += len;
        Some(end - len..end)
    })
}

/// Of the subtree that starts at `offset` and is not the root.
pub fn value(bytes: &[u8], offset: u64, known: &[Known]) -> ChainingValue {
    let range = offset..offset + bytes.len() as u64;
    match known.iter().find(|(it, _)| range.start <= it.start && it.end <= range.end) {
        None => blake3::Hasher::new().set_input_offset(offset).update(bytes).finalize_non_root(),
        Some((it, value)) if *it == range => *value,
        Some(_) => merge(&children(bytes, offset, known)),
    }
}

/// Of a subtree of more than 1 KiB.
pub fn children(bytes: &[u8], offset: u64, known: &[Known]) -> [ChainingValue; 2] {
    let (left, right) = bytes.split_at(left_subtree_len(bytes.len() as u64) as usize);
    [value(left, offset, known), value(right, offset + left.len() as u64, known)]
}

/// Of the subtree that these make up. All but the last are of one size.
pub fn merge(values: &[ChainingValue]) -> ChainingValue {
    if let [only] = values {
        return *only;
    }
    let (left, right) = values.split_at(values.len().next_power_of_two() / 2);
    merge_subtrees_non_root(&merge(left), &merge(right), Mode::Hash)
}

/// Likewise for the whole tree, from two values or more.
pub fn root(values: &[ChainingValue]) -> Digest {
    let (left, right) = values.split_at(values.len().next_power_of_two() / 2);
    merge_subtrees_root(&merge(left), &merge(right), Mode::Hash).into()
}

/// Gathers the values of two slices or more into pages.
#[derive(Default)]
pub struct Pages {
    open: Vec<ChainingValue>,
    closed: Vec<Vec<ChainingValue>>,
    /// A value for each page that has been closed.
    top: Vec<ChainingValue>,
}

impl Pages {
    pub fn push(&mut self, value: ChainingValue) {
        if self.open.len() == PAGE_VALUES {
            self.close();
        }
        self.open.push(value);
    }

    /// The hash, and the pages with the top one first. There are none if the top would overflow.
    pub fn finish(mut self) -> (Digest, Vec<Vec<ChainingValue>>) {
        if self.top.is_empty() {
            return (root(&self.open), alloc::vec![self.open]);
        }
        self.close();
        let digest = root(&self.top);
        if !self.closed.is_empty() {
            self.closed.insert(0, self.top);
        }
        (digest, self.closed)
    }

    fn close(&mut self) {
        self.top.push(merge(&self.open));
        self.closed.push(mem::take(&mut self.open));
        // Pages are named after the hash, so they wait in memory until it is known.
        if self.top.len() > PAGE_VALUES {
            self.closed.clear();
        }
    }
}
