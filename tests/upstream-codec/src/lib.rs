//! Links the `ttc_*` exports of `ruvector-temporal-tensor`, built with the same flags as ours.

#![cfg(target_arch = "wasm32")]

pub use ruvector_temporal_tensor::ffi;
