//! The library, used as a program would use it.

mod blob;
mod directory;
mod envelopes;
mod store;
#[path = "../support/mod.rs"]
mod support;
mod tensors;
