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
pub mod driver;
mod engine;
pub mod envelope;
mod error;
mod files;
mod interrupt;
mod net;
mod os;
pub mod programs;
#[cfg(feature = "serve")]
mod serve;
mod store;
mod sync;
pub mod tensor;

pub use cairn_protocol::abi::{Progress, Reason};
pub use cairn_protocol::catalog::{EmbeddingShape, Entry, Kind};
pub use cairn_protocol::repair::{Damage, RepairReport, VerifyReport};
pub use cairn_protocol::snapshots::{ChangeKind, Restored, Snapshot};
pub use cairn_protocol::space::{GcReport, Stats, Tenant};
pub use cairn_protocol::writing::Hash;
pub use driver::findings::{Finding, Verdict};
pub use driver::{Driver, location::Access};
pub use error::{Error, ErrorKind, Result};
pub use files::{Overwrite, Skipped, Source};
pub use interrupt::Interrupt;
#[cfg(feature = "serve")]
pub use serve::{ServeOptions, Server};
pub use store::Store;
pub use store::diff::{Change, Content, RawPath};
pub use store::doctor::doctor;
pub use store::embedding::{Embedding, Match, Vector};
pub use store::gc::{BackgroundGc, GcOptions};
pub use store::get::{GetResult, Part};
pub use store::list::{Entries, Filter};
pub use store::put::{Label, PutOptions, PutResult};
pub use store::snapshots::Retention;
pub use store::update::Update;
pub use sync::{Remote, RemoteOptions, SyncOptions, SyncReport};

/// The version of the stored format that this release reads and writes.
pub const FORMAT_VERSION: u32 = 1;
