//! A chunk's sketch: the lowest values of a hash that rolls over it. Chunks that have most of their
//! bytes in common have most of these in common.

use super::ObjectKey;
use super::sample::{Sample, is_short_noise};
use crate::wire::{Input, Output};
use alloc::vec::Vec;
use lanes::Lanes;

const FEATURES: usize = 6;
const SMALLEST: usize = 256;

/// The hash at one offset follows from the hash this far before it, so that SIMD can take so many
/// offsets at once.
const STRIDE: usize = 16;
/// Each step shifts the past by this many bits. The window that this leaves, 116 bytes, is longer
/// than most of the phrases that unrelated chunks share.
const SHIFT: u32 = 4;
const STEPS_REMEMBERED: usize = (i32::BITS / SHIFT) as usize;
const MULTIPLIER: i32 = 0x9e37_79b1_u32 as i32;

/// A stride, and the three bytes that its last words reach into.
type Step = [u8; STRIDE + 3];

/// A chunk gets a hint in the index for each this many stored bytes, so hints stay a small share.
const BYTES_PER_HINT: u32 = 1024;

/// Sorted and distinct, but for `i64::MAX` where there are too few.
pub struct Sketch([i64; FEATURES]);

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
        let mut sketch = Self([i64::MAX; FEATURES]);
        let (mut lanes, mut bound, mut last_admitted) = (Lanes::zero(), i32::MAX, None);
        let mut start = 0;
        while let Some(step) = chunk.get(start..).and_then(<[u8]>::first_chunk) {
            lanes.roll(step);
            if lanes.has_at_most(bound) && start >= STRIDE * (STEPS_REMEMBERED - 1) {
                // A long run of one pattern gives the same hashes again and again.
                let hashes = lanes.hashes();
                if last_admitted.replace(hashes) != Some(hashes) {
                    bound = sketch.admit(&hashes, &chunk[start - 4..]);
                }
            }
            start += STRIDE;
        }
        Some(sketch)
    }

    /// Returns the highest hash that could still get in. Low hashes have few bits to tell them apart,
    /// so a feature also has the `bytes` around its offset.
    #[inline(never)]
    fn admit(&mut self, hashes: &[i32; STRIDE], bytes: &[u8]) -> i32 {
        let bound = |lowest: &[i64; FEATURES]| (lowest[FEATURES - 1] >> 32) as i32;
        for (&hash, &around) in hashes.iter().zip(bytes.array_windows()) {
            if hash > bound(&self.0) {
                continue;
            }
            let mixed = u64::from_le_bytes(around).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
            let feature = i64::from(hash) << 32 | mixed as i64;
            if let Err(at @ ..FEATURES) = self.0.binary_search(&feature) {
                self.0[at..].rotate_right(1);
                self.0[at] = feature;
            }
        }
        bound(&self.0)
    }

    pub fn features(&self) -> impl Iterator<Item = u64> + use<> {
        self.0.into_iter().take_while(|&feature| feature < i64::MAX).map(i64::cast_unsigned)
    }

    pub fn shared_with(&self, other: &Self) -> u8 {
        self.features().filter(|feature| other.0.contains(&feature.cast_signed())).count() as u8
    }

    /// The keys under which the index may know of a similar chunk.
    pub fn keys(&self) -> impl Iterator<Item = ObjectKey> {
        self.features().map(ObjectKey::hint)
    }

    /// The keys under which a chunk of this stored length is to be found.
    pub fn hints(&self, stored_len: u32) -> impl Iterator<Item = ObjectKey> {
        self.keys().take((stored_len / BYTES_PER_HINT) as usize)
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        out.put(self.0.map(i64::to_le_bytes).as_flattened());
    }

    pub(crate) fn decode(input: &mut Input) -> Option<Self> {
        let (words, _) = input.take(FEATURES * 8)?.as_chunks();
        Some(Self(core::array::from_fn(|index| i64::from_le_bytes(words[index]))))
    }
}

/// The hashes at all the offsets of a stride.
#[cfg(target_feature = "simd128")]
mod lanes {
    use super::{MULTIPLIER, SHIFT, STRIDE, Step};
    use crate::simd::*;
    use core::array;

    /// Vector `i` has offsets `i`, `i + 4`, `i + 8` and `i + 12`.
    pub struct Lanes([v128; 4]);

    impl Lanes {
        pub fn zero() -> Self {
            Self([i32x4_splat(0); 4])
        }

        #[inline(always)]
        pub fn roll(&mut self, step: &Step) {
            for (lane, words) in self.0.iter_mut().zip(step.array_windows()) {
                let mixed = i32x4_mul(load(words), i32x4_splat(MULTIPLIER));
                *lane = i32x4_add(i32x4_shl(*lane, SHIFT), mixed);
            }
        }

        #[inline(always)]
        pub fn has_at_most(&self, bound: i32) -> bool {
            let [a, b, c, d] = self.0;
            v128_any_true(i32x4_le(i32x4_min(i32x4_min(a, b), i32x4_min(c, d)), i32x4_splat(bound)))
        }

        #[inline(always)]
        pub fn hashes(&self) -> [i32; STRIDE] {
            let mut bytes = [[0; 16]; 4];
            bytes.iter_mut().zip(self.0).for_each(|(bytes, lane)| store(bytes, lane));
            array::from_fn(|at| i32::from_le_bytes(bytes[at % 4].as_chunks().0[at / 4]))
        }
    }
}

#[cfg(not(target_feature = "simd128"))]
mod lanes {
    use super::{MULTIPLIER, SHIFT, STRIDE, Step};

    pub struct Lanes([i32; STRIDE]);

    impl Lanes {
        pub fn zero() -> Self {
            Self([0; STRIDE])
        }

        pub fn roll(&mut self, step: &Step) {
            for (hash, &word) in self.0.iter_mut().zip(step.array_windows()) {
                let mixed = i32::from_le_bytes(word).wrapping_mul(MULTIPLIER);
                *hash = (*hash << SHIFT).wrapping_add(mixed);
            }
        }

        pub fn has_at_most(&self, bound: i32) -> bool {
            self.0.iter().any(|&hash| hash <= bound)
        }

        pub fn hashes(&self) -> [i32; STRIDE] {
            self.0
        }
    }
}
