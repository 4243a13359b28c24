//! The kernels, 16 values at a time. Each gives the same bits as its scalar twin.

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

pub fn restore(codes: &[u8], step: f32, limit: u8, values: &mut [f32]) {
    let ((batches, rest), (outputs, rest_values)) =
        (codes.as_chunks::<16>(), values.as_chunks_mut::<16>());
    let (factor, zero) = (f32x4_splat(step), i16x8_splat(limit.into()));
    for (batch, output) in batches.iter().zip(outputs) {
        let bytes = must_cast(*batch);
        let low = i16x8_sub(u16x8_extend_low_u8x16(bytes), zero);
        let high = i16x8_sub(u16x8_extend_high_u8x16(bytes), zero);
        let steps = [
            i32x4_extend_low_i16x8(low),
            i32x4_extend_high_i16x8(low),
            i32x4_extend_low_i16x8(high),
            i32x4_extend_high_i16x8(high),
        ];
        let quarters: &mut [[f32; 4]; 4] = must_cast_mut(output);
        for (quarter, steps) in quarters.iter_mut().zip(steps) {
            *quarter = must_cast(f32x4_mul(f32x4_convert_i32x4(steps), factor));
        }
    }
    scalar::restore(rest, step, limit, rest_values);
}

pub fn pack(codes: &[u8], width: Width, packed: &mut [u8]) {
    match width {
        Width::Three => pack_as::<3>(codes, width, packed),
        Width::Five => pack_as::<5>(codes, width, packed),
        Width::Seven => pack_as::<7>(codes, width, packed),
        Width::Eight => scalar::pack(codes, width, packed),
    }
}

pub fn unpack(packed: &[u8], width: Width, codes: &mut [u8]) {
    match width {
        Width::Three => unpack_as::<3>(packed, width, codes),
        Width::Five => unpack_as::<5>(packed, width, codes),
        Width::Seven => unpack_as::<7>(packed, width, codes),
        Width::Eight => scalar::unpack(packed, width, codes),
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

/// Each code gets a 16-bit lane with the two bytes that it may span, and is shifted into place.
fn unpack_as<const BITS: u32>(packed: &[u8], width: Width, codes: &mut [u8]) {
    let bits = BITS as usize;
    let spans = |first: usize| -> v128 {
        must_cast::<[u8; 16], _>(array::from_fn(|at| (first + at / 2 * bits / 8 + at % 2) as u8))
    };
    let (low_spans, high_spans) = (spans(0), spans(bits));
    let to_top: [u16; 8] = array::from_fn(|lane| 1 << (16 - bits - lane * bits % 8));
    let (batches, rest) = codes.as_chunks_mut::<16>();
    for (number, batch) in batches.iter_mut().enumerate() {
        let input = &packed[number * 2 * bits..];
        let bytes = input.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 16];
            padded[..2 * bits].copy_from_slice(&input[..2 * bits]);
            padded
        });
        let [low, high] = [low_spans, high_spans].map(|spans| {
            let lanes = u8x16_swizzle(must_cast(bytes), spans);
            u16x8_shr(u16x8_mul(lanes, must_cast(to_top)), 16 - BITS)
        });
        *batch = must_cast(u8x16_narrow_i16x8(low, high));
    }
    scalar::unpack(&packed[batches.len() * 2 * bits..], width, rest);
}
