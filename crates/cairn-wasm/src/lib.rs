//! The engine as a WebAssembly module. `docs/abi.md` is the contract that this crate keeps.
//! Without the `store` feature it holds the tensors alone.

#![cfg(target_arch = "wasm32")]

mod buffers;
mod code;
mod exports;
mod imports;
mod policy;
mod tensor;

#[cfg(feature = "store")]
mod bundles;
#[cfg(feature = "store")]
mod chunks;
#[cfg(feature = "store")]
mod collecting;
#[cfg(feature = "store")]
mod download;
#[cfg(feature = "store")]
mod envelope;
#[cfg(feature = "store")]
mod errands;
#[cfg(feature = "store")]
mod exclude;
#[cfg(feature = "store")]
mod executor;
#[cfg(feature = "store")]
mod handles;
#[cfg(feature = "store")]
mod host_io;
#[cfg(feature = "store")]
mod jobs;
#[cfg(feature = "store")]
mod labels;
#[cfg(feature = "store")]
mod programs;
#[cfg(feature = "store")]
mod reply;
#[cfg(feature = "store")]
mod request;
#[cfg(feature = "store")]
mod service;
#[cfg(feature = "store")]
mod snapshots;
#[cfg(feature = "store")]
mod stamps;
#[cfg(feature = "store")]
mod store_code;
#[cfg(feature = "store")]
mod store_verbs;
#[cfg(feature = "store")]
mod sync;
#[cfg(feature = "store")]
mod transfer;
