//! Taking, keeping and restoring snapshots. A `snapshot` is a name, or the start of an id.

use super::Store;
use crate::cas::is_indexed;
use crate::catalog::{differences, restore};
use crate::error::error;
use crate::log::{Request, Transaction};
use crate::table::TableView;
use crate::{Result, Retention, Snapshot, gc};
use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Restored {
    /// Entries added, replaced or removed.
    pub changed: u64,
    /// The catalog as it was before, unless nothing changed.
    pub undo: Option<Snapshot>,
}

impl Store {
    pub async fn create_snapshot(&self, name: &str, is_pinned: bool, now: u64) -> Result<Snapshot> {
        let name = String::from(name);
        let create =
            async move |it: &mut Transaction| Snapshot::create(it, &name, is_pinned, now).await;
        self.transact(Request::default(), create).await
    }

    /// Oldest first.
    pub async fn snapshots(&self) -> Result<Vec<Snapshot>> {
        self.look(async |table| Snapshot::all(table).await).await
    }

    pub async fn pin_snapshot(&self, snapshot: &str, is_pinned: bool) -> Result<Snapshot> {
        self.change_snapshot(snapshot, Some(is_pinned)).await
    }

    pub async fn delete_snapshot(&self, snapshot: &str) -> Result<Snapshot> {
        self.change_snapshot(snapshot, None).await
    }

    /// Without `is_pinned`, deletes it.
    async fn change_snapshot(&self, text: &str, is_pinned: Option<bool>) -> Result<Snapshot> {
        let text = String::from(text);
        let change = async move |transaction: &mut Transaction| {
            let mut snapshot = Snapshot::resolve(transaction.table(), &text).await?;
            match is_pinned {
                Some(is_pinned) => {
                    snapshot.is_pinned = is_pinned;
                    snapshot.write(transaction);
                }
                None => snapshot.delete(transaction)?,
            }
            Ok(snapshot)
        };
        self.transact(Request::default(), change).await
    }

    /// `None` keeps every snapshot.
    pub async fn retention(&self) -> Result<Option<Retention>> {
        self.look(async |table| Retention::read(table).await).await
    }

    /// Stores the rules that pruning and collecting apply.
    pub async fn set_retention(&self, rules: Option<Retention>) -> Result<()> {
        self.transact(Request::default(), async move |it| Retention::write(rules, it)).await
    }

    /// Deletes the snapshots that neither a rule nor a pin keeps, and returns them.
    pub async fn prune_snapshots(&self, is_dry_run: bool) -> Result<Vec<Snapshot>> {
        if !is_dry_run {
            self.check_writable()?;
        }
        self.context.ledger.refresh().await?;
        gc::prune(&self.context.ledger, is_dry_run).await
    }

    /// Makes the entries those of the snapshot, whatever the quotas. It is one commit unless tens of
    /// thousands of entries differ. If it is cut short, doing it again completes it.
    ///
    /// A snapshot that has lost rows, or objects of an artifact that it would bring back, is refused.
    pub async fn restore(&self, snapshot: &str, now: u64) -> Result<Restored> {
        let snapshot = self.look(async |table| Snapshot::resolve(table, snapshot).await).await?;
        Box::pin(self.check_restorable(&snapshot)).await?;
        let budget = self.context.ledger.config.checkpoint_weight as usize;
        let (mut restored, mut cursor) = (Restored::default(), None);
        loop {
            let (snapshot, is_first) = (snapshot.clone(), restored.undo.is_none());
            let step = async move |transaction: &mut Transaction| {
                // Writing it again makes a commit, and so a durable result, even if nothing differs.
                Snapshot::resolve(transaction.table(), &hex::encode(snapshot.id))
                    .await?
                    .write(transaction);
                let (changed, next) =
                    restore(transaction, snapshot.position, cursor.clone(), budget).await?;
                let mut undo = None;
                if is_first && changed > 0 {
                    let name = format!("before-restore-{}", transaction.position());
                    undo = Some(Snapshot::create(transaction, &name, false, now).await?);
                }
                Ok((changed, undo, next))
            };
            // A put in the same commit would be neither in the new snapshot nor left standing.
            let mut request = Request::default();
            request.is_exclusive = true;
            let (changed, undo, next) = self.transact(request, step).await?;
            restored =
                Restored { changed: restored.changed + changed, undo: restored.undo.or(undo) };
            cursor = next;
            if cursor.is_none() {
                return Ok(restored);
            }
        }
    }

    /// Reads all the rows that a restore would, before it changes any.
    async fn check_restorable(&self, snapshot: &Snapshot) -> Result<()> {
        let (ledger, mut cursor) = (&self.context.ledger, None);
        loop {
            let read = async |table: TableView| match snapshot.view(table).await? {
                Some(past) if past.view().has_lost_rows() => Err(snapshot.partial()),
                Some(past) => differences(table, past.view(), cursor.as_deref()).await,
                // The restore itself says that it has been deleted.
                None => Ok(Default::default()),
            };
            let (page, next) = ledger.look(read).await?;
            for entry in page.iter().filter_map(|difference| difference.after.as_ref()) {
                for artifact in entry.artifacts() {
                    if !is_indexed(&self.context, artifact).await?
                        && self.snapshots().await?.iter().any(|it| it.id == snapshot.id)
                    {
                        let (id, name) = (entry.id(), &snapshot.name);
                        return Err(error!(Corrupt, "{id:?} is damaged in the snapshot {name:?}"));
                    }
                }
            }
            cursor = next;
            if cursor.is_none() {
                return Ok(());
            }
        }
    }
}
