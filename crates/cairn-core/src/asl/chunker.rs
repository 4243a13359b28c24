//! Content-defined cuts, by a gear hash that gets easier to satisfy past the usual length.

use core::ops::ControlFlow::{self, Break, Continue};

pub const MIN_CHUNK: usize = 32 << 10;
const USUAL_CHUNK: usize = 56 << 10;
pub const MAX_CHUNK: usize = 128 << 10;

/// The hash's top bits have seen the most bytes, so a cut is a hash below a bound.
const EARLY_BOUND: u64 = 1 << (64 - 17);
const LATE_BOUND: u64 = 1 << (64 - 14);

/// The first 256 outputs of SplitMix64 from seed 0.
static GEAR: [u64; 256] = {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let mut z = 0x9e37_79b9_7f4a_7c15_u64.wrapping_mul(byte as u64 + 1);
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        table[byte] = z ^ (z >> 31);
        byte += 1;
    }
    table
};

/// The length of the chunk that `bytes` start with, or `None` if they could all be the last
/// chunk. So cuts do not depend on how the input was split into writes.
pub fn next_cut(bytes: &[u8]) -> Option<usize> {
    if bytes.len() <= MAX_CHUNK {
        return None;
    }
    let late = |hash| scan(&bytes[USUAL_CHUNK..MAX_CHUNK], hash, LATE_BOUND);
    Some(match scan(&bytes[MIN_CHUNK..USUAL_CHUNK], 0, EARLY_BOUND) {
        Break(len) => MIN_CHUNK + len,
        Continue(hash) => late(hash).break_value().map_or(MAX_CHUNK, |len| USUAL_CHUNK + len),
    })
}

/// Whether a chunk ends where content makes a cut. One that is a whole file seldom does.
pub(crate) fn ends_at_cut(chunk: &[u8]) -> bool {
    let len = chunk.len();
    (MIN_CHUNK..MAX_CHUNK).contains(&len) && {
        let mut padded = chunk.to_vec();
        padded.resize(MAX_CHUNK + 1, 0);
        next_cut(&padded) == Some(len)
    }
}

/// The length up to the first hash below `bound`, or else the last hash.
fn scan(bytes: &[u8], mut hash: u64, bound: u64) -> ControlFlow<usize, u64> {
    for (group_index, group) in bytes.as_chunks::<8>().0.iter().enumerate() {
        for (index, &byte) in group.iter().enumerate() {
            hash = GEAR[usize::from(byte)].wrapping_add(hash << 1);
            if hash < bound {
                return Break(group_index * 8 + index + 1);
            }
        }
    }
    Continue(hash)
}
