//! A blocked bloom filter. A key sets one bit in each of the eight words of one 32-byte block, so
//! a probe is one cache line and two vector operations.

use crate::asl::ObjectKey;

pub const BLOCK_LEN: usize = 32;
pub const BLOCKS_PER_PAGE: usize = 127;
pub const BITS_PER_PAGE: u64 = (BLOCKS_PER_PAGE * BLOCK_LEN * 8) as u64;
pub const BITS_PER_KEY: u32 = 8;

/// A key's bits. They are the same in every segment, and come straight from the digest, which is
/// uniform already.
pub struct Probe {
    block: usize,
    mask: [u8; BLOCK_LEN],
}

impl Probe {
    pub fn new(key: &ObjectKey) -> Self {
        let mut mask = [0; BLOCK_LEN];
        for (word, byte) in mask.as_chunks_mut().0.iter_mut().zip(&key.digest[16..24]) {
            *word = (1_u32 << (byte % 32)).to_le_bytes();
        }
        Self { block: (((key.word(1) >> 32) * BLOCKS_PER_PAGE as u64) >> 32) as usize, mask }
    }

    pub fn add_to(&self, page: &mut [u8]) {
        let block: &mut [u8; BLOCK_LEN] = &mut page.as_chunks_mut().0[self.block];
        block.iter_mut().zip(self.mask).for_each(|(byte, bits)| *byte |= bits);
    }

    #[inline]
    pub fn may_be_in(&self, page: &[u8]) -> bool {
        covers(&page.as_chunks().0[self.block], &self.mask)
    }
}

#[cfg(target_feature = "simd128")]
fn covers(block: &[u8; BLOCK_LEN], mask: &[u8; BLOCK_LEN]) -> bool {
    use crate::simd::{load, v128_andnot, v128_any_true, v128_or};
    let unset =
        |half| v128_andnot(load(&mask.as_chunks().0[half]), load(&block.as_chunks().0[half]));
    !v128_any_true(v128_or(unset(0), unset(1)))
}

/// Free of branches, so that the compiler vectorises it.
#[cfg(not(target_feature = "simd128"))]
#[inline]
fn covers(block: &[u8; BLOCK_LEN], mask: &[u8; BLOCK_LEN]) -> bool {
    block.iter().zip(mask).fold(0, |unset, (byte, bits)| unset | (bits & !byte)) == 0
}
