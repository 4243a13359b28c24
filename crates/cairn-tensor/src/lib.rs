//! A lossy store for blocks of floats, which keeps fewer bits of a block the less it is used.
//!
//! [`TensorStore`] is single-threaded `async` code over any [`Host`]. [`frames`] compresses a
//! series of similar frames and stores nothing. `docs/tensor.md` gives formats and error bounds.

#![no_std]

extern crate alloc;

mod block;
mod codec;
mod error;
pub mod frames;
mod host;
mod memory;
mod policy;
mod seal;
mod store;

pub use block::Block;
pub use codec::Width;
pub use error::{Error, ErrorKind, Result};
pub use host::{Host, Key, Refusal, Tier};
pub use memory::ensure_room;
pub use policy::Policy;
pub use store::{Budget, Event, Moves, Prepared, Record, Stats, TensorStore};
