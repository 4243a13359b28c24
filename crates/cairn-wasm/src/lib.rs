//! The engine as a WebAssembly module. `docs/abi.md` is the contract that this crate keeps.

#![cfg(target_arch = "wasm32")]

mod buffers;
mod code;
mod download;
mod exclude;
mod executor;
mod exports;
mod handles;
mod host_io;
mod imports;
mod policy;
mod reply;
mod request;
mod service;
