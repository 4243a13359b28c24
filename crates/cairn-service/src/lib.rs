//! Carries out the requests of [`cairn_protocol`] on one store, over any
//! [`BlockIo`](cairn_core::BlockIo). Start with [`Service`].
//!
//! Like the core, it is single-threaded `async` code that runs under any executor.

mod call;
mod dispatch;
mod download;
mod error;
mod exclude;
mod fields;
mod handlers;
mod handles;
#[cfg(feature = "programs")]
mod jobs;
mod reply;
mod service;
#[cfg(feature = "trees")]
mod stamps;
#[cfg(feature = "transfers")]
mod transfer;

pub use error::{Error, Result};
pub use handles::Handles;
pub use reply::Reply;
pub use service::Service;
