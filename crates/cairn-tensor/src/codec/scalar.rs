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

pub fn restore(codes: &[u8], step: f32, limit: u8, values: &mut [f32]) {
    for (value, &code) in values.iter_mut().zip(codes) {
        *value = (i32::from(code) - i32::from(limit)) as f32 * step;
    }
}

pub fn pack(codes: &[u8], width: Width, packed: &mut [u8]) {
    for (codes, bytes) in codes.chunks(8).zip(packed.chunks_mut(width as usize)) {
        let word = codes.iter().rfold(0, |word, &code| word << width as u8 | u64::from(code));
        bytes.iter_mut().zip(word.to_le_bytes()).for_each(|(byte, bits)| *byte = bits);
    }
}

pub fn unpack(packed: &[u8], width: Width, codes: &mut [u8]) {
    for (codes, bytes) in codes.chunks_mut(8).zip(packed.chunks(width as usize)) {
        let mut word = bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte));
        for code in codes {
            *code = (word & ((1 << width as u8) - 1)) as u8;
            word >>= width as u8;
        }
    }
}
