//! The kernels, a value at a time. They define the results, and finish what SIMD leaves over.

use super::Width;

/// Without their signs, floats sort as their bits do, with infinity and NaN last.
pub fn peak_bits(values: &[f32]) -> u32 {
    values.iter().map(|value| value.abs().to_bits()).max().unwrap_or(0)
}

pub fn quantise(values: &[f32], per_step: f32, limit: u8, codes: &mut [u8]) {
    let limit = i32::from(limit);
    for (code, value) in codes.iter_mut().zip(values) {
        let steps = value * per_step;
        let nearest = (steps + 0.5f32.copysign(steps)) as i32;
        *code = (nearest.clamp(-limit, limit) + limit) as u8;
    }
}

pub fn pack(codes: &[u8], width: Width, packed: &mut [u8]) {
    for (codes, bytes) in codes.chunks(8).zip(packed.chunks_mut(width as usize)) {
        let word = codes.iter().rfold(0, |word, &code| word << width as u8 | u64::from(code));
        bytes.iter_mut().zip(word.to_le_bytes()).for_each(|(byte, bits)| *byte = bits);
    }
}

#[inline(never)]
pub fn restore_bytes(codes: &[u8], step: f32, values: &mut [f32]) {
    for (value, &code) in values.iter_mut().zip(codes) {
        *value = (i32::from(code) - i32::from(Width::Eight.limit())) as f32 * step;
    }
}

pub struct Codes<'a> {
    pub packed: &'a [u8],
    pub width: Width,
}

impl<'a> Codes<'a> {
    pub fn new(packed: &'a [u8], width: Width) -> Self {
        Self { packed, width }
    }

    /// Fills `values` from the codes that begin with number `first`.
    #[inline(never)]
    pub fn restore(&self, first: usize, step: f32, values: &mut [f32]) {
        let bits = self.width as usize;
        for (number, value) in (first..).zip(values) {
            let bit = number % 8 * bits;
            let at = number / 8 * bits + bit / 8;
            let pair = [self.packed[at], self.packed.get(at + 1).copied().unwrap_or(0)];
            let code = u16::from_le_bytes(pair) >> (bit % 8) & ((1 << bits) - 1);
            *value = (i32::from(code) - i32::from(self.width.limit())) as f32 * step;
        }
    }
}
