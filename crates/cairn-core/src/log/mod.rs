//! The log, which alone decides what the store holds.
//!
//! A commit is the create-only write of the next numbered block, so writers need no locks. A
//! checkpoint sums up the log to some position, and a root publishes it. The current state is the
//! last root's checkpoint with the later commits replayed.

mod append;
mod audit;
pub(crate) mod blocks;
pub mod checkpoint;
mod checkpointer;
pub mod commit;
mod draft;
pub mod frame;
mod lease;
mod ledger;
mod replay;
pub mod root;
mod salvage;
mod state;

pub(crate) use audit::audit;
pub use draft::Request;
pub(crate) use draft::{Change, Transaction};
pub(crate) use lease::Lease;
pub use ledger::Ledger;
pub use root::FORMAT_VERSION;
pub(crate) use salvage::salvage;
pub(crate) use state::State;
