//! The log, which alone decides what the store holds.
//!
//! A commit is the create-only write of the next numbered block, so writers need no locks. A
//! checkpoint sums up the log to some position, and a root publishes it. The current state is the
//! last root's checkpoint with the later commits replayed.

mod append;
mod audit;
pub mod checkpoint;
mod checkpointer;
pub mod commit;
mod draft;
mod fairness;
pub mod features;
pub mod frame;
mod history;
mod lease;
mod ledger;
pub(crate) mod lists;
pub(crate) mod loss;
mod origin;
mod replay;
mod request;
pub mod root;
mod salvage;
mod state;

pub(crate) use audit::{audit, glance};
pub(crate) use checkpointer::{Chore, checkpoint_now, delete_all, is_compact};
pub(crate) use commit::Purpose;
pub(crate) use draft::Transaction;
pub(crate) use lease::Lease;
pub use ledger::Ledger;
pub(crate) use request::Keeping;
pub use request::Request;
pub use root::FORMAT_VERSION;
pub(crate) use salvage::salvage;
pub(crate) use state::State;
