//! The kernels, in vectors. Each gives the same bits as its scalar twin.

use super::{Width, scalar};
use bytemuck::{must_cast, must_cast_mut};
use core::arch::wasm32::*;
use core::array;

/// Added to a small whole number, this leaves it in the low bits of the float.
const TWO_TO_THE_23: f32 = 8_388_608.0;

fn vectors(values: &[f32; 16]) -> [v128; 4] {
    must_cast(*values)
}

pub fn peak_bits(values: &[f32]) -> u32 {
    let (batches, rest) = values.as_chunks();
    let mut peaks = u32x4_splat(0);
    for batch in batches {
        let [a, b, c, d] = vectors(batch).map(|lanes| f32x4_abs(lanes));
        peaks = u32x4_max(peaks, u32x4_max(u32x4_max(a, b), u32x4_max(c, d)));
    }
    peaks = u32x4_max(peaks, u32x4_shuffle::<2, 3, 0, 1>(peaks, peaks));
    peaks = u32x4_max(peaks, u32x4_shuffle::<1, 0, 3, 2>(peaks, peaks));
    u32x4_extract_lane::<0>(peaks).max(scalar::peak_bits(rest))
}

pub fn quantise(values: &[f32], per_step: f32, limit: u8, codes: &mut [u8]) {
    let ((batches, rest), (outputs, rest_codes)) =
        (values.as_chunks(), codes.as_chunks_mut::<16>());
    let (factor, most) = (f32x4_splat(per_step), f32x4_splat(limit.into()));
    let (half, shift) = (f32x4_splat(0.5), f32x4_splat(TWO_TO_THE_23));
    for (batch, output) in batches.iter().zip(outputs) {
        let lanes = vectors(batch);
        // WebAssembly's own conversion to integers costs several instructions on x86.
        let [a, b, c, d] = lanes.map(|lanes| {
            let steps = f32x4_pmin(f32x4_add(f32x4_mul(f32x4_abs(lanes), factor), half), most);
            i32x4_sub(f32x4_add(f32x4_floor(steps), shift), shift)
        });
        let negative = i8x16_lt(to_bytes(lanes), i8x16_splat(0));
        let signed = i8x16_sub(v128_xor(to_bytes([a, b, c, d]), negative), negative);
        *output = must_cast(i8x16_add(signed, u8x16_splat(limit)));
    }
    scalar::quantise(rest, per_step, limit, rest_codes);
}

/// Saturates, and so keeps each lane's sign.
fn to_bytes([a, b, c, d]: [v128; 4]) -> v128 {
    i8x16_narrow_i16x8(i16x8_narrow_i32x4(a, b), i16x8_narrow_i32x4(c, d))
}

pub fn pack(codes: &[u8], width: Width, packed: &mut [u8]) {
    match width {
        Width::Three => pack_as::<3>(codes, width, packed),
        Width::Five => pack_as::<5>(codes, width, packed),
        Width::Seven => pack_as::<7>(codes, width, packed),
        Width::Eight => scalar::pack(codes, width, packed),
    }
}

/// Neighbouring lanes join three times, until each half of the vector holds 8 codes in `BITS` bytes.
fn pack_as<const BITS: u32>(codes: &[u8], width: Width, packed: &mut [u8]) {
    let close_gap: [u8; 16] =
        array::from_fn(|at| if at < BITS as usize { at as u8 } else { at as u8 + 8 - BITS as u8 });
    let (batches, rest) = codes.as_chunks::<16>();
    let stride = 2 * BITS as usize;
    for (number, batch) in batches.iter().enumerate() {
        let ones = must_cast(*batch);
        let twos = v128_or(v128_and(ones, u16x8_splat(0xff)), u16x8_shl(u16x8_shr(ones, 8), BITS));
        let fours = i32x4_dot_i16x8(twos, u32x4_splat(1 | 1 << (16 + 2 * BITS)));
        let low = v128_and(fours, u64x2_splat(0xffff_ffff));
        let eights = v128_or(low, u64x2_shl(u64x2_shr(fours, 32), 4 * BITS));
        let bytes: [u8; 16] = must_cast(u8x16_swizzle(eights, must_cast(close_gap)));
        let output = &mut packed[number * stride..];
        match output.first_chunk_mut() {
            // The next batch overwrites the excess.
            Some(whole) => *whole = bytes,
            None => output[..stride].copy_from_slice(&bytes[..stride]),
        }
    }
    scalar::pack(rest, width, &mut packed[batches.len() * stride..]);
}

/// Each code is laid into the low bits of 2^23, as a float.
#[inline(always)]
pub fn restore_bytes(codes: &[u8], step: f32, values: &mut [f32]) {
    let high_bits = u16x8_splat((TWO_TO_THE_23.to_bits() >> 16) as u16);
    let zero = f32x4_splat(TWO_TO_THE_23 + f32::from(Width::Eight.limit()));
    let scale = |lanes| must_cast(f32x4_mul(f32x4_sub(lanes, zero), f32x4_splat(step)));
    let ((batches, rest), (inputs, rest_codes)) =
        (values.as_chunks_mut::<32>(), codes.as_chunks::<32>());
    for (batch, codes) in batches.iter_mut().zip(inputs) {
        let eights: &mut [[[f32; 4]; 2]; 4] = must_cast_mut(batch);
        for ([low, high], &codes) in eights.iter_mut().zip(codes.as_chunks().0) {
            let wide = u16x8_extend_low_u8x16(u64x2(u64::from_le_bytes(codes), 0));
            *low = scale(u16x8_shuffle::<0, 8, 1, 9, 2, 10, 3, 11>(wide, high_bits));
            *high = scale(u16x8_shuffle::<4, 12, 5, 13, 6, 14, 7, 15>(wide, high_bits));
        }
    }
    if !rest.is_empty() {
        scalar::restore_bytes(rest_codes, step, rest);
    }
}

/// Eight codes fill a whole number of bytes. Each gets a 16-bit lane with the two bytes that it may
/// span, and is shifted into place.
pub struct Codes<'a> {
    one_by_one: scalar::Codes<'a>,
    spans: v128,
    to_top: v128,
    zero: v128,
}

impl<'a> Codes<'a> {
    pub fn new(packed: &'a [u8], width: Width) -> Self {
        let bits = width as usize;
        let spans: [u8; 16] = array::from_fn(|at| (at / 2 * bits / 8 + at % 2) as u8);
        let to_top: [u16; 8] = array::from_fn(|lane| 1 << (16 - bits - lane * bits % 8));
        Self {
            one_by_one: scalar::Codes::new(packed, width),
            spans: must_cast(spans),
            to_top: must_cast(to_top),
            zero: i16x8_splat(width.limit().into()),
        }
    }

    #[inline(always)]
    pub fn restore(&self, first: usize, step: f32, values: &mut [f32]) {
        let scalar::Codes { packed, width } = self.one_by_one;
        let mut done = (first.wrapping_neg() % 8).min(values.len());
        if done > 0 {
            self.one_by_one.restore(first, step, &mut values[..done]);
        }
        let (bits, factor) = (width as usize, f32x4_splat(step));
        let mut at = (first + done) / 8 * bits;
        while let Some(batch) = values[done..].first_chunk_mut::<32>()
            && let Some(input) = packed.get(at..).and_then(<[u8]>::first_chunk::<32>)
        {
            for (number, eight) in batch.as_chunks_mut().0.iter_mut().enumerate() {
                self.restore_eight(array::from_fn(|at| input[number * bits + at]), factor, eight);
            }
            (at, done) = (at + 4 * bits, done + 32);
        }
        while let Some(eight) = values[done..].first_chunk_mut()
            && let Some(&input) = packed.get(at..).and_then(<[u8]>::first_chunk)
        {
            self.restore_eight(input, factor, eight);
            (at, done) = (at + bits, done + 8);
        }
        if done < values.len() {
            self.one_by_one.restore(first + done, step, &mut values[done..]);
        }
    }

    #[inline(always)]
    fn restore_eight(&self, input: [u8; 8], factor: v128, values: &mut [f32; 8]) {
        let lanes = u8x16_swizzle(u64x2_splat(u64::from_le_bytes(input)), self.spans);
        let codes = u16x8_shr(u16x8_mul(lanes, self.to_top), 16 - self.one_by_one.width as u32);
        let steps = i16x8_sub(codes, self.zero);
        let scale = |steps| must_cast(f32x4_mul(f32x4_convert_i32x4(steps), factor));
        let [low, high]: &mut [[f32; 4]; 2] = must_cast_mut(values);
        *low = scale(i32x4_extend_low_i16x8(steps));
        *high = scale(i32x4_extend_high_i16x8(steps));
    }
}
