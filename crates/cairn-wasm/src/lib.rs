//! The engine as a WebAssembly module. `docs/abi.md` is the contract that this crate keeps.
//! Without the `store` feature it holds the tensors alone.

#![cfg(target_arch = "wasm32")]

mod buffers;
mod exports;
mod failure;
mod imports;
mod policy;
#[cfg(feature = "store")]
mod store;
mod tensor;
