//! Bundles: RVF files that hold a read-only store, and perhaps the modules that read it.
//!
//! [`Rvf`] and [`Writer`] read and write the container, whoever made it. [`Bundle`] and [`create`]
//! deal with Cairn's artifacts inside it. Nothing here runs a module. `docs/bundles.md` has the
//! layout.

#![no_std]

extern crate alloc;

mod bootstrap;
mod bundle;
mod create;
mod index;
mod ranges;
mod rvf;
mod segment;
mod storage;
mod vectors;
mod wasm;
mod witness;
mod writer;

pub use bootstrap::{BootstrapChain, resolve_bootstrap_chain};
pub use bundle::Bundle;
pub use create::{Created, Sink, create};
pub use ranges::File;
pub use rvf::Rvf;
pub use segment::{Segment, SegmentType, shake256};
pub use vectors::Vectors;
pub use wasm::{Compression, Module, Role, WasmHeader};
pub use writer::Writer;

use cairn_core::{Error, ErrorKind};

/// `what` is said of the bundle, as in "its index is malformed".
fn damaged(what: impl core::fmt::Display) -> Error {
    Error::new(ErrorKind::Corrupt, alloc::format!("the bundle is damaged, or has changed: {what}"))
}
