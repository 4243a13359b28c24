//! Signed envelopes: a payload, compressed with zstd, named by its BLAKE3 and signed with
//! HMAC-SHA256. They are those of the `tensor-wasm-artifacts` crate. See `docs/envelopes.md`.
//!
//! ```
//! use cairn_envelope::{DEFAULT_LIMIT, Key, seal, unseal};
//!
//! let key = Key::new([7; 32]);
//! let envelope = seal(b"hello", &key, DEFAULT_LIMIT)?;
//! assert_eq!(unseal(&envelope, &key, DEFAULT_LIMIT)?, b"hello");
//! # Ok::<(), cairn_envelope::Error>(())
//! ```

mod error;
mod expand;
mod hash;
mod header;
mod job;
mod key;
mod sealer;
mod unsealer;

#[cfg(feature = "stores")]
pub mod kernel;
#[cfg(feature = "stores")]
pub mod migrate;
#[cfg(feature = "stores")]
pub mod snapshot;
#[cfg(feature = "stores")]
pub mod store;

pub use error::{Error, Result};
pub use hash::ContentHash;
pub use job::{Job, Source};
pub use key::{Fingerprint, Key};
pub use sealer::{Sealer, seal, seal_to};
pub use unsealer::{Unsealer, unseal, unseal_to};

/// A bound on a payload's length that suits most uses.
pub const DEFAULT_LIMIT: u64 = 1 << 30;
/// The longest payload that `tensor-wasm-artifacts` writes.
pub const PORTABLE_LIMIT: u64 = 256 << 20;
