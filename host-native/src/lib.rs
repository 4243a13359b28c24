//! Cairn, a content-addressed store, as a blocking library. [`blob`] is its API for Tokio.
//!
//! The engine is a WebAssembly module that is compiled into this crate. The crate only moves bytes:
//! between the engine and a [`Driver`], and between the engine and the caller's files.
//!
//! ```
//! use cairn::{Access, Part, PutOptions, Store};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let location = scratch.path();
//! let mut store = Store::open(location, Access::Create)?;
//! let stored = store.put(b"hello".as_slice(), &PutOptions::named("greeting"))?;
//! assert_eq!(store.get("greeting", &Part::WHOLE)?, b"hello");
//! assert_eq!(store.stat(&stored.reference)?.size, 5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod blob;
pub mod bundle;
mod cursor;
mod doctor;
pub mod driver;
mod embedding;
mod engine;
pub mod envelope;
mod error;
mod gc;
mod get;
mod interrupt;
mod list;
mod mapped;
mod net;
mod notes;
mod owner;
pub mod programs;
mod put;
mod records;
mod serve;
mod snapshots;
mod store;
mod sync;
pub mod tensor;
mod update;
mod user_cache;

pub use doctor::{Finding, Verdict, doctor};
pub use driver::Driver;
pub use embedding::{Embedding, EmbeddingShape, Match, Vector};
pub use error::{Error, ErrorKind, Reason, Result};
pub use gc::{BackgroundGc, GcOptions, GcReport};
pub use get::{GetResult, Overwrite, Part};
pub use interrupt::Interrupt;
pub use list::{Entries, Filter};
pub use put::{Hash, Label, PutOptions, PutResult, Skipped, Source};
pub use records::{Damage, Entry, Kind, Progress, RepairReport, Stats, Tenant, VerifyReport};
pub use serve::{ServeOptions, Server};
pub use snapshots::{Change, ChangeKind, Content, RawPath, Restored, Retention, Snapshot};
pub use store::{Access, Store};
pub use sync::{Remote, RemoteOptions, SyncOptions, SyncReport};
pub use update::Update;

/// The version of the stored format that this release reads and writes.
pub const FORMAT_VERSION: u32 = 1;
