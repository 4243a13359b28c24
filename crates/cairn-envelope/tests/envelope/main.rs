//! The crate by itself. `tests/upstream-envelope` holds it against the published crates.

mod contract;
mod envelopes;
mod keys;
mod legacy;
mod stores;
mod support;
