//! Group quantisation. A value becomes a whole number of its group's steps, and the numbers are
//! packed from the lowest bit up, with no gap between groups.

mod scalar;
#[cfg(target_feature = "simd128")]
mod simd;

#[cfg(not(target_feature = "simd128"))]
use scalar as kernels;
#[cfg(target_feature = "simd128")]
use simd as kernels;

use core::ops::Range;

/// Codes wait on the stack, this many at a time, between quantising and packing. Being a multiple
/// of 8, a tile ends on a byte at every width.
const TILE: usize = 512;

/// Bits per value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Width {
    Three = 3,
    Five = 5,
    Seven = 7,
    Eight = 8,
}

impl Width {
    pub const ALL: [Self; 4] = [Self::Eight, Self::Seven, Self::Five, Self::Three];

    pub fn from_bits(bits: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|&width| width as u8 == bits)
    }

    /// The most steps that a value can lie from zero.
    pub fn limit(self) -> u8 {
        (1 << (self as u8 - 1)) - 1
    }

    pub(crate) fn packed_len(self, values: usize) -> usize {
        (values as u64 * self as u64).div_ceil(8) as usize
    }
}

/// The largest magnitude. It is finite only if every value is.
pub fn peak(values: &[f32]) -> f32 {
    f32::from_bits(kernels::peak_bits(values))
}

pub struct Quantiser<'a> {
    pub width: Width,
    pub group_len: usize,
    /// One for each group.
    pub steps: &'a [f32],
}

impl Quantiser<'_> {
    /// The values must be finite, and `packed` exactly as long as they need.
    pub fn encode(&self, values: &[f32], packed: &mut [u8]) {
        if self.width == Width::Eight {
            return self.quantise(0, values, packed);
        }
        let mut codes = [0; TILE];
        for (number, tile) in values.chunks(TILE).enumerate() {
            let (start, codes) = (number * TILE, &mut codes[..tile.len()]);
            self.quantise(start, tile, codes);
            kernels::pack(codes, self.width, &mut packed[self.width.packed_len(start)..]);
        }
    }

    /// `packed` may run on past the values' codes, which is faster.
    pub fn decode(&self, packed: &[u8], values: &mut [f32]) {
        if self.width == Width::Eight {
            return self.decode_bytes(packed, values);
        }
        let codes = kernels::Codes::new(packed, self.width);
        self.for_each_group(0, values.len(), |run, step| {
            codes.restore(run.start, step, &mut values[run]);
        });
    }

    /// There is so little to do for each value that the bookkeeping of the other widths would show.
    fn decode_bytes(&self, mut codes: &[u8], mut values: &mut [f32]) {
        for &step in self.steps {
            let len = self.group_len.min(values.len());
            let (group, group_codes);
            (group, values) = values.split_at_mut(len);
            (group_codes, codes) = codes.split_at(len);
            kernels::restore_bytes(group_codes, step, group);
        }
    }

    fn quantise(&self, start: usize, values: &[f32], codes: &mut [u8]) {
        self.for_each_group(start, values.len(), |run, step| {
            let per_step = if step == 0.0 { 0.0 } else { 1.0 / step };
            kernels::quantise(&values[run.clone()], per_step, self.width.limit(), &mut codes[run]);
        });
    }

    /// Cuts the `len` values from `start` where groups end. Ranges count from `start`.
    fn for_each_group(&self, start: usize, len: usize, mut visit: impl FnMut(Range<usize>, f32)) {
        let (mut at, mut left_in_group) = (0, self.group_len - start % self.group_len);
        for &step in &self.steps[start / self.group_len..] {
            let end = at + left_in_group.min(len - at);
            visit(at..end, step);
            if end == len {
                break;
            }
            (at, left_in_group) = (end, self.group_len);
        }
    }
}
