//! The storage layer: how bytes are cut into objects, encoded, and packed into blocks.

pub mod block;
pub mod chunker;
pub mod encoding;
pub(crate) mod io;
pub(crate) mod keyed;
pub(crate) mod memory;
mod object;
mod planes;
mod sample;
pub(crate) mod sketch;

pub use object::{Location, ObjectKey, Record};
