//! The catalog: which artifacts the store keeps, under what names and with what labels.

mod change;
pub mod entry;
mod keys;
mod label;
mod query;
mod reconcile;

pub(crate) use change::{Delete, Put, Totals};
pub use entry::Entry;
pub use label::Label;
pub use query::{Page, Query};
pub(crate) use query::{list, resolve_artifact, resolve_entry};
pub(crate) use reconcile::reconcile;

fn malformed() -> crate::Error {
    crate::error::error!(Corrupt, "a row of the catalog is malformed")
}
