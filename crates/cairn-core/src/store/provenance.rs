//! Moving receipts between domains, and saying how long each domain keeps them.

use super::Store;
use crate::catalog::{self, DOMAIN_KEY, SIGNATURE_KEY, hold_on};
use crate::error::error;
use crate::log::{Request, Transaction};
use crate::{Domain, Entry, Horizons, Ref, Result, Snapshot};
use alloc::format;
use alloc::string::{String, ToString};

#[derive(Clone, Debug, Default)]
pub struct Publication {
    /// A public key and its signature, as hex digits, which make the receipt a certified one.
    pub signature: Option<(String, String)>,
    /// Whether to take a snapshot for the receipt to hold, if it holds none.
    pub takes_snapshot: bool,
    pub now: u64,
}

impl Store {
    /// Lets a receipt leave the store. It gives up its workings, which must not.
    pub async fn publish(&self, receipt: Ref, publication: Publication) -> Result<Entry> {
        let change = async move |transaction: &mut Transaction| {
            let Publication { signature, takes_snapshot, now } = &publication;
            let old = catalog::receipt(transaction.table(), receipt).await?;
            let old = old.ok_or_else(|| error!(NotFound, "no run has left {receipt} here"))?;
            let mut entry = Entry { modified: *now, ..old.clone() };
            let label = &mut entry.label;
            if let Some((key, signature)) = signature {
                label.meta.insert(format!("{SIGNATURE_KEY}{key}"), signature.clone());
            }
            if *takes_snapshot {
                let snapshots = Snapshot::all(transaction.table()).await?;
                if !snapshots.iter().any(|it| label.links.contains(&hold_on(&it.id))) {
                    let start = hex::encode(&receipt.digest[..6]);
                    let name = format!("receipt-{start}-{}", transaction.position());
                    let snapshot = Snapshot::create(transaction, &name, false, *now).await?;
                    label.links.insert(hold_on(&snapshot.id));
                }
            }
            let domain = entry.domain().unwrap_or(Domain::Internal).max(Domain::Published);
            entry.label.meta.insert(DOMAIN_KEY.into(), domain.name().to_string());
            entry.label.check()?;
            entry.drop_workings_if_exportable();
            catalog::replace(transaction, Some(&old), Some(&entry)).await?;
            Ok(entry)
        };
        self.transact(Request::default(), change).await
    }

    /// The entry that a run left for this receipt, here or in the store that it came from.
    pub async fn receipt(&self, reference: Ref) -> Result<Option<Entry>> {
        self.look(async |table| catalog::receipt(table, reference).await).await
    }

    pub async fn horizons(&self) -> Result<Horizons> {
        self.look(async |table| Horizons::read(table).await).await
    }

    pub async fn set_horizon(&self, domain: Domain, horizon: Option<u64>) -> Result<Horizons> {
        let change = async move |transaction: &mut Transaction| {
            let mut horizons = Horizons::read(transaction.table()).await?;
            horizons.0[domain as usize] = horizon;
            horizons.write(transaction);
            Ok(horizons)
        };
        self.transact(Request::default(), change).await
    }
}
