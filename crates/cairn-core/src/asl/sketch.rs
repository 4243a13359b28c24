//! A chunk's sketch: the lowest values of a hash that rolls over it. Chunks that have most of their
//! bytes in common have most of these in common.

use super::ObjectKey;
use super::chunker::GEAR;
use super::sample::{Sample, is_short_noise};

const FEATURES: usize = 6;
const SMALLEST: usize = 256;

/// A chunk gets a hint in the index for each this many stored bytes, so hints stay a small share.
const BYTES_PER_HINT: u32 = 1024;

pub struct Sketch([u64; FEATURES]);

impl Sketch {
    /// `None` for noise and arrays of floats, which are either the same or wholly different.
    pub fn of(chunk: &[u8]) -> Option<Self> {
        let is_noisy = match Sample::of(chunk) {
            Some(sample) => (0..4).any(|lane| sample.is_noise(lane)),
            None => is_short_noise(chunk.get(..SMALLEST)?),
        };
        if is_noisy {
            return None;
        }
        let (mut lowest, mut hash, mut bound) = ([u64::MAX; FEATURES], 0, u64::MAX);
        for group in chunk.as_chunks::<8>().0 {
            for &byte in group {
                hash = GEAR[usize::from(byte)].wrapping_add(hash << 1);
                if hash < bound {
                    bound = admit(&mut lowest, hash);
                }
            }
        }
        Some(Self(lowest))
    }

    pub fn features(&self) -> &[u64] {
        &self.0
    }

    /// The keys under which the index may know of a similar chunk.
    pub fn keys(&self) -> impl Iterator<Item = ObjectKey> {
        self.0.into_iter().map(ObjectKey::hint)
    }

    /// The keys under which a chunk of this stored length is to be found.
    pub fn hints(&self, stored_len: u32) -> impl Iterator<Item = ObjectKey> {
        self.keys().take((stored_len / BYTES_PER_HINT) as usize)
    }
}

/// Keeps `lowest` sorted and distinct, and returns its highest.
#[cold]
fn admit(lowest: &mut [u64; FEATURES], hash: u64) -> u64 {
    if let Err(at) = lowest.binary_search(&hash) {
        lowest.copy_within(at..FEATURES - 1, at + 1);
        lowest[at] = hash;
    }
    lowest[FEATURES - 1]
}
