//! The `cairn` command, run as a user would run it. Needs Linux with user namespaces, and strace.

mod about;
mod artifacts;
mod basics;
mod collecting;
mod doctor;
mod durability;
mod hardship;
mod limits;
mod output;
mod sandbox;
mod saved_files;
mod shell;
mod signals;
#[path = "../support/mod.rs"]
mod support;
mod tensors;
mod trees;
mod vectors;
