//! Between the caller's files and the engine: walking and reading them, staging and writing them.

pub mod download;
pub mod input;
mod remove;
pub mod source;
mod sparse;
mod staging;
mod target;
pub mod unpack;
pub mod upload;
pub mod walk;

pub use self::input::PIECE_SIZE;
pub use self::source::Source;
pub use self::sparse::Sparse;
pub use self::staging::Staging;
pub use self::target::{Overwrite, Target};
pub use self::walk::Skipped;
