//! Loads and stores of WebAssembly vectors.
#![allow(unsafe_code)]

pub use core::arch::wasm32::*;

#[inline(always)]
pub fn load(bytes: &[u8; 16]) -> v128 {
    // SAFETY: the reference covers all 16 bytes, and the instruction needs no alignment.
    unsafe { v128_load(bytes.as_ptr().cast()) }
}

#[inline(always)]
pub fn store(bytes: &mut [u8; 16], vector: v128) {
    // SAFETY: as in `load`, and the reference is exclusive.
    unsafe { v128_store(bytes.as_mut_ptr().cast(), vector) }
}
