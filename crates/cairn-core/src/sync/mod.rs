//! Moving artifacts between stores. What travels is entries and objects, never blocks.
//!
//! The receiver leads. It goes through the artifacts that it has been offered, takes each object
//! from its own store if it can and from a [`Source`] if not, and puts the bytes as an upload does.

mod outline;
mod packed;
mod peer;
mod renewal;
mod supply;
mod tour;

pub use outline::{Outline, PageSet};
pub use packed::Packed;
pub use peer::Peer;
pub(crate) use peer::answer;
pub(crate) use renewal::{Renewal, changed_first};
pub(crate) use tour::{Batch, Step, Tour};

use crate::asl::ObjectKey;
use crate::{IoFuture, Result};
use alloc::vec::Vec;
use futures_util::future::LocalBoxFuture;

/// Where a receiver gets the objects that it lacks. Nothing that it says is believed.
pub trait Source {
    /// Starts to fetch the objects. The future that this gives has them, in the same order.
    fn request<'a>(
        &'a self,
        keys: &'a [ObjectKey],
    ) -> LocalBoxFuture<'a, Result<IoFuture<Vec<Packed>>>>;
}

/// Told the bytes done and the bytes in all. It may hold the work up, or end it with an error.
pub type Pace<'a> = &'a dyn Fn(u64, u64) -> IoFuture<()>;
