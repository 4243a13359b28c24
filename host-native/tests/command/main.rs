//! The `cairn` command, run as a user would run it. Needs Linux with user namespaces, and strace.

mod about;
mod artifacts;
mod basics;
mod collecting;
mod doctor;
mod durability;
mod hardship;
mod output;
mod sandbox;
mod shell;
mod signals;
#[path = "../support/mod.rs"]
mod support;
mod tensors;
mod trees;
mod vectors;
