//! The crate with its scalar kernels. `tests/tensor-*.test.mjs` hold the SIMD ones to the same.

mod bounds;
mod failures;
mod frames;
mod support;
mod tiers;
