//! The annex holds what is large and seldom needed: the interpreter that runs users' steps, and
//! Ed25519. It is a module of its own, and the host carries messages between it and the engine.

#![no_std]

extern crate alloc;

mod message;

#[cfg(feature = "service")]
mod files;
#[cfg(feature = "service")]
mod machine;
#[cfg(feature = "service")]
mod service;
#[cfg(feature = "service")]
mod wasi;

pub use message::{Answer, Question, Step, Window};
#[cfg(feature = "service")]
pub use service::Annex;
