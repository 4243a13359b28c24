//! The frame codec: frames of one length, packed into segments that share their scales. Segments
//! are those of the `ruvector-temporal-tensor` crate.

mod compressor;
mod scale;
mod segment;

pub use compressor::Compressor;
pub use segment::Segment;
