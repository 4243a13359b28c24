//! The catalog: which artifacts the store keeps, under what names and with what labels.

mod change;
mod compare;
pub mod entry;
mod kept;
mod keys;
mod label;
mod offer;
mod orphan;
mod provenance;
mod query;
mod reconcile;
mod retention;
mod search;
mod sieve;
mod snapshot;
mod totals;
mod vector;

pub use change::Terms;
pub(crate) use change::{Put, delete, foresee, remove, replace, touch, update};
pub(crate) use compare::{Difference, differences, restore};
pub use entry::Entry;
pub(crate) use entry::entry_id;
pub(crate) use kept::Kept;
pub use label::{Label, Update};
pub(crate) use offer::{Effect, check_offers_len, clash};
pub use offer::{MAX_OFFERS_LEN, Offer};
pub use orphan::LOST_AND_FOUND;
pub(crate) use orphan::{lost_and_found, release_orphan};
pub(crate) use provenance::{DOMAIN_KEY, SIGNATURE_KEY, hold_on, receipt};
pub use provenance::{Domain, Horizons, Memo, Pin, RECEIPT_TYPE, Role};
pub use query::{Page, Query};
pub(crate) use query::{entry_rows, is_unchanged, list, resolve_artifact, resolve_entry};
pub(crate) use reconcile::reconcile;
pub use retention::Retention;
pub use search::Similar;
pub(crate) use search::{Search, Searcher};
pub use snapshot::Snapshot;
pub(crate) use snapshot::view;
pub use totals::Tenant;
pub(crate) use totals::{Totals, set_quota, tenants};
pub use vector::{Embedded, Embedding, Vector};

pub(crate) fn malformed() -> crate::Error {
    crate::error::error!(Corrupt, "a row of the catalog is malformed")
}
