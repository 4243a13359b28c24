//! What passes between Cairn's module and its hosts. `docs/abi.md` gives the meaning.
//!
//! Each module of this crate declares one group of operations. The module's dispatch, the Rust
//! host's calls and the TypeScript types all follow from those declarations.

#[macro_use]
mod operation;

pub mod abi;
pub mod bundles;
pub mod catalog;
pub mod envelopes;
mod hex;
pub mod labels;
pub mod programs;
pub mod pull;
pub mod push;
pub mod reading;
pub mod repair;
pub mod search;
pub mod snapshots;
pub mod space;
pub mod transfers;
pub mod trees;
pub mod writing;

pub use self::hex::{Hex, NotHex};
pub use self::operation::{Done, Operation, Request, Visit};
