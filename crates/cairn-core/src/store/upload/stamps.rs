//! Notes on a directory that was put, by which the next put can tell the files that are unchanged.
//! The host keeps them. They are a cache: any that are wrong, old or damaged only cost time.

use crate::collections::sort_by_number;
use crate::refs::blake3;
use crate::wire::{Input, Output};
use crate::{Artifact, Kind, Ref};
use alloc::vec::Vec;

/// The notes of 0.1.0 start otherwise, and are not believed: they may vouch for a mapped file.
const MAGIC: &[u8; 8] = b"CAIRNST2";

/// Bounds memory. Files past this many are read every time.
const MOST_MARKS: usize = 1 << 20;

const SECOND: i64 = 1_000_000_000;
/// How far a file's times may lag behind the clock: several ticks of any common kernel, or on a
/// file system that shows whole seconds, one more than FAT's two.
const FINE_TICK: i64 = SECOND / 20;
const COARSE_TICK: i64 = 3 * SECOND;

/// What a file system says of a file. Times are in nanoseconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stamp {
    pub inode: u64,
    pub size: u64,
    pub modified: i64,
    /// When its content, mode or links last changed. Unlike `modified`, nobody can set it.
    pub changed: i64,
}

impl Stamp {
    /// Whether any change after `now` would show. One within the same tick would not.
    fn is_settled(&self, now: i64) -> bool {
        let tick = if self.changed % SECOND == 0 { COARSE_TICK } else { FINE_TICK };
        self.modified.max(self.changed) < now.saturating_sub(tick)
    }

    /// Stands for the fact that a file with this stamp held this artifact.
    fn mark(&self, file: &Artifact) -> u64 {
        let times = [self.modified, self.changed].map(i64::cast_unsigned);
        let mut fact = [0; 64];
        let words = [self.inode, self.size, times[0], times[1]].map(u64::to_le_bytes);
        fact[..32].copy_from_slice(words.as_flattened());
        fact[32..].copy_from_slice(&file.reference.digest);
        u64::from_le_bytes(blake3(&fact).as_chunks().0[0])
    }
}

pub(super) struct Notes {
    /// Before any file was looked at.
    began: i64,
    /// Sorted.
    old_marks: Vec<u64>,
    new_marks: Vec<u64>,
}

impl Notes {
    /// Also gives the tree that the old notes were taken of.
    pub fn new(old: &[u8], now: u64) -> (Self, Option<Artifact>) {
        let began = i64::try_from(now.saturating_mul(1_000_000)).unwrap_or(0);
        let (tree, old_marks) = decode(old).unzip();
        (Self { began, old_marks: old_marks.unwrap_or_default(), new_marks: Vec::new() }, tree)
    }

    pub fn vouch_for(&self, stamp: &Stamp, file: &Artifact) -> bool {
        self.old_marks.binary_search(&stamp.mark(file)).is_ok()
    }

    /// The files of /proc and /sys have other lengths than they claim, and stamps that mean nothing.
    pub fn add(&mut self, stamp: &Stamp, file: &Artifact) {
        if stamp.is_settled(self.began)
            && stamp.size == file.len
            && self.new_marks.len() < MOST_MARKS
        {
            self.new_marks.push(stamp.mark(file));
        }
    }

    pub fn encode(self, tree: &Artifact) -> Vec<u8> {
        let Self { mut new_marks, old_marks, .. } = self;
        drop(old_marks);
        sort_by_number(&mut new_marks, |&mark| mark);
        let mut out = Vec::with_capacity(128 + 8 * new_marks.len());
        out.put(MAGIC);
        tree.reference.encode(&mut out);
        out.put_varint(tree.len);
        new_marks.into_iter().for_each(|mark| out.put_u64(mark));
        out
    }
}

/// There is no checksum, since a damaged ref or mark matches nothing.
fn decode(notes: &[u8]) -> Option<(Artifact, Vec<u64>)> {
    let mut input = Input::new(notes.strip_prefix(MAGIC)?);
    let (reference, len) = (Ref::decode(&mut input)?, input.varint()?);
    let marks = input.rest().as_chunks().0.iter().take(MOST_MARKS);
    let tree = Artifact { reference, kind: Kind::Tree, len, size: 0 };
    Some((tree, marks.map(|&mark| u64::from_le_bytes(mark)).collect()))
}
