//! A handler for each operation, in the protocol's groups.

#[cfg(feature = "bundles")]
mod bundles;
mod catalog;
#[cfg(feature = "envelopes")]
mod envelopes;
#[cfg(feature = "labels")]
mod labels;
#[cfg(feature = "programs")]
mod programs;
#[cfg(feature = "pull")]
mod pull;
#[cfg(feature = "push")]
mod push;
mod reading;
mod records;
#[cfg(feature = "repair")]
mod repair;
#[cfg(feature = "search")]
mod search;
#[cfg(feature = "snapshots")]
mod snapshots;
mod space;
#[cfg(feature = "trees")]
mod trees;
mod writing;
