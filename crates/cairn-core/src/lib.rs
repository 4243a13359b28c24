//! Cairn's engine: a content-addressed store over any [`BlockIo`].
//!
//! The engine is single-threaded `async` code that runs under any executor. It has no clock and no
//! randomness of its own; callers pass both in. Start with [`Store`].
//!
//! Each layer uses only those before it: `asl` (objects and blocks), `errand`, `index` and
//! `table`, `log`, `context`, `cas` (artifacts), `catalog`, `gc`, `sync`, `store`.

#![no_std]

extern crate alloc;

mod cache;
mod config;
mod errand;
mod error;
mod gc;
mod refs;
#[cfg(target_feature = "simd128")]
mod simd;
mod store;
mod sync;
mod task;

// The layers are open to the fuzzers and benchmarks, but are no stable interface.
#[doc(hidden)]
pub mod asl;
#[doc(hidden)]
pub mod cas;
#[doc(hidden)]
pub mod catalog;
#[doc(hidden)]
pub mod collections;
#[doc(hidden)]
pub mod context;
#[doc(hidden)]
pub mod index;
#[doc(hidden)]
pub mod log;
#[doc(hidden)]
pub mod table;
#[doc(hidden)]
pub mod wire;

pub use asl::io::{BlockIo, Folder, IoFuture, Key, Written};
pub use asl::keyed::{Keyed, Secret};
pub use asl::memory::MemoryIo;
pub use cas::tree::Child;
pub use cas::{Artifact, Item, Kind, Reader, Walker};
pub use catalog::{Domain, Horizons, Memo, Pin, RECEIPT_TYPE, Role};
pub use catalog::{
    Embedded, Embedding, Entry, Label, Page, Query, Retention, Similar, Snapshot, Tenant, Terms,
    Update, Vector,
};
pub use catalog::{LOST_AND_FOUND, MAX_OFFERS_LEN, Offer};
pub use config::Config;
pub use errand::{Helper, Loan};
pub use error::{Error, ErrorKind, Reason, Result};
pub use gc::{Collected, Collection};
pub use log::FORMAT_VERSION;
pub use refs::{Digest, HashId, Hasher, Ref};
pub use store::{
    Access, Change, Changes, Damage, Evicted, Found, Repaired, Restored, Stats, Store, Stored,
    Upload, Verified,
};
pub use store::{Event, Feed, Findings, Publication, Scope, Stamp, Workspace, Writer};
pub use store::{Export, Exported, Received, Receiving};
pub use sync::{Outline, Pace, Packed, PageSet, Peer, Source};
pub use task::{Progress, yield_now};
