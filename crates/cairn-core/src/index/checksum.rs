//! The CRC-32 of a page, without a table look-up for most of its bytes. WebAssembly has no
//! instruction for it, and it is taken of every page that a merge or a lookup touches.
//!
//! x^300 + x^155 + x^117 + x^89 + 1 is a multiple of the CRC's polynomial, and stays one when it is
//! squared. So a byte can be cleared by adding it to four later ones, a vector at a time, and only
//! the end of the page is left for the table.

use super::segment::CHECKED_LEN;
use crc32fast::Hasher;

/// In bytes, for the 16th power. A byte is read again long enough after it was written.
const DISTANCES: [usize; 4] = [2 * (300 - 155), 2 * (300 - 117), 2 * (300 - 89), REACH];
const REACH: usize = 2 * 300;
const STEP: usize = 64;
const CLEARED: usize = (CHECKED_LEN - REACH) / STEP * STEP;

/// The CRC-32 of `prefix` and then `page`.
pub fn crc32(prefix: &[u8], page: &[u8; CHECKED_LEN]) -> u32 {
    let (front, back) = page.split_at(CLEARED);
    // What was cleared at each place, with zeros on both sides.
    let mut moved = [0; REACH + CHECKED_LEN];
    // The CRC's register acts as if it were added to the next four bytes.
    let register = !crc32fast::hash(prefix);
    moved[..4].copy_from_slice(&register.to_le_bytes());
    for (number, &(mut bytes)) in front.as_chunks::<STEP>().0.iter().enumerate() {
        add_moved(&mut bytes, number * STEP, &moved);
        moved[REACH + number * STEP..][..STEP].copy_from_slice(&bytes);
    }
    let mut rest = [0; CHECKED_LEN - CLEARED];
    rest.copy_from_slice(back);
    add_moved(&mut rest, CLEARED, &moved);
    let mut from_zero = Hasher::new_with_initial(u32::MAX);
    from_zero.update(&rest);
    from_zero.finalize()
}

#[inline(always)]
fn add_moved<const N: usize>(bytes: &mut [u8; N], at: usize, moved: &[u8]) {
    for distance in DISTANCES {
        let (vectors, rest) = bytes.as_chunks_mut();
        let (others, other_rest) = moved[REACH + at - distance..][..N].as_chunks();
        vectors.iter_mut().zip(others).for_each(|(vector, other)| add(vector, other));
        rest.iter_mut().zip(other_rest).for_each(|(byte, other)| *byte ^= other);
    }
}

#[cfg(target_feature = "simd128")]
#[inline(always)]
fn add(vector: &mut [u8; 16], other: &[u8; 16]) {
    use crate::simd::{load, store, v128_xor};
    let sum = v128_xor(load(vector), load(other));
    store(vector, sum);
}

#[cfg(not(target_feature = "simd128"))]
#[inline(always)]
fn add(vector: &mut [u8; 16], other: &[u8; 16]) {
    *vector = core::array::from_fn(|at| vector[at] ^ other[at]);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Both sides are affine in the page, so these cases cover every page.
    #[test]
    fn agrees_with_the_library_on_no_bit_and_on_each_bit() {
        for bit in 0..=8 * CHECKED_LEN {
            let mut page = [0; CHECKED_LEN];
            page.iter_mut().skip(bit / 8).take(1).for_each(|byte| *byte = 1 << (bit % 8));
            let prefix = bit.to_le_bytes();
            assert_eq!(crc32(&prefix, &page), crc32fast::hash(&[&prefix, &page[..]].concat()));
        }
    }
}
