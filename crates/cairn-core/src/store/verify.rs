//! Reading everything back, and naming what is damaged.

use super::Store;
use crate::asl::block::read_directory;
use crate::cas::Checker;
use crate::catalog::{self, Kept, Totals};
use crate::collections::HashSet;
use crate::error::{error, split_damage};
use crate::log::audit;
use crate::log::lists::{Block, Pages, is_listed};
use crate::table::{Part, TableView};
use crate::{Entry, Error, Folder, Key, Progress, Ref, Result, Snapshot, yield_now};
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::cell::Cell;

/// Without a ref, the damage is to the store's own records.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// The first snapshot that has it, if the present does not.
    pub snapshot: Option<String>,
    pub name: Option<String>,
    pub reference: Option<Ref>,
    /// Inside a tree.
    pub path: Option<Vec<u8>>,
    pub message: String,
}

impl Damage {
    pub(super) fn of_store(what: impl ToString) -> Self {
        Self { message: what.to_string(), ..Self::default() }
    }

    fn of_snapshot(snapshot: &Snapshot, error: Error) -> Self {
        Self { snapshot: Some(snapshot.name.clone()), ..Self::of_store(error) }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verified {
    /// The present's entries, and the sum of their sizes.
    pub artifacts: u64,
    pub size: u64,
    pub damaged: Vec<Damage>,
}

/// The state of the catalog parts that only snapshots use.
#[derive(Default)]
pub(super) struct Views {
    pub damaged: Vec<Damage>,
    /// The files among them that have lost rows.
    pub lost: Vec<Key>,
    /// Whether some were written without a twin, which is no damage.
    pub lacks_twins: bool,
}

impl Store {
    /// Checks one artifact, or all of them, in snapshots too, and the store's own records.
    pub async fn verify(&self, id: Option<&str>, progress: Progress<'_>) -> Result<Verified> {
        self.context.bases.clear();
        let mut verified = Verified::default();
        if let Some(id) = id {
            let resolve = async |table: TableView| {
                Ok((catalog::resolve_entry(table, id).await?, table.position))
            };
            let (entry, position) = self.look(resolve).await?;
            let advance = advancing(progress, entry.artifact.size);
            let mut checker = Checker::new(&self.context, &advance);
            verified.count(&entry);
            verified.damaged = self.check_entry(&mut checker, &entry, None, position).await?;
            return Ok(verified);
        }
        if let Err(damage) = split_damage(self.context.ledger.refresh().await)? {
            verified.note(damage);
            return Ok(verified);
        }
        for result in [
            self.verify_records(&mut verified).await,
            self.verify_views().await.map(|views| verified.damaged.extend(views.damaged)),
            self.verify_artifacts(&mut verified, progress).await,
        ] {
            if let Err(damage) = split_damage(result)? {
                verified.note(damage);
            }
        }
        Ok(verified)
    }

    async fn verify_records(&self, verified: &mut Verified) -> Result<()> {
        let context = &self.context;
        audit(&context.ledger).await?.into_iter().for_each(|damage| verified.note(damage));
        let mut blocks = Pages::<Block>::new();
        while let Some(page) = blocks.next(&context.ledger).await? {
            for block in page {
                yield_now().await;
                let key = Folder::Data.key(block.id);
                let damage = match read_directory(&*context.ledger.io, block.id).await? {
                    Some(directory) if directory.is_intact => continue,
                    Some(_) => key.damaged(),
                    None => key.missing(),
                };
                // A collector may have deleted it since it was seen in the list.
                context.ledger.refresh().await?;
                if is_listed::<Block>(&context.ledger, block.id).await? {
                    verified.note(damage);
                }
            }
        }
        Ok(())
    }

    pub(super) async fn verify_views(&self) -> Result<Views> {
        let (mut views, mut examined) = (Views::default(), HashSet::default());
        for snapshot in self.snapshots().await? {
            // A view that cannot be read at all is reported with its artifacts.
            let parts = split_damage(self.own_parts(&snapshot).await)?.unwrap_or_default();
            for part in parts.iter().filter(|part| examined.insert(part.id)) {
                let remains = part.examine(&*self.context.ledger.io).await?;
                views.lacks_twins |= remains.spare.is_some();
                if !remains.is_intact && self.own_parts(&snapshot).await?.contains(part) {
                    views.damaged.push(Damage::of_snapshot(&snapshot, remains.suspect.damaged()));
                    views.lost.extend(remains.has_lost_rows.then_some(remains.suspect));
                }
                yield_now().await;
            }
        }
        Ok(views)
    }

    async fn own_parts(&self, snapshot: &Snapshot) -> Result<Vec<Part>> {
        self.look(async |table| {
            let Some(past) = snapshot.view(table).await? else { return Ok(Vec::new()) };
            let present: HashSet<_> = table.table.parts().map(|part| part.id).collect();
            Ok(past.view().table.parts().filter(|it| !present.contains(&it.id)).cloned().collect())
        })
        .await
    }

    pub(super) async fn verify_artifacts(
        &self,
        verified: &mut Verified,
        progress: Progress<'_>,
    ) -> Result<()> {
        let totals = split_damage(self.look(async |table| Totals::of_store(table).await).await)?;
        let advance = advancing(progress, totals.map_or(0, |totals| totals.size));
        let mut checker = Checker::new(&self.context, &advance);
        self.check_kept(Kept::new(Vec::new(), 0, Some(0)), &mut checker, verified).await?;
        let snapshots = self.snapshots().await?;
        for snapshot in &snapshots {
            let is_partial = async |table: TableView| snapshot.has_lost_rows(table).await;
            if split_damage(self.context.ledger.look(is_partial).await)? == Ok(true) {
                verified.damaged.push(Damage::of_snapshot(snapshot, snapshot.partial()));
            }
        }
        self.check_kept(Kept::new(snapshots, 0, None), &mut checker, verified).await
    }

    async fn check_kept(
        &self,
        mut kept: Kept,
        checker: &mut Checker<'_>,
        verified: &mut Verified,
    ) -> Result<()> {
        loop {
            let page = match split_damage(kept.page(&self.context.ledger).await)? {
                Ok(Some(page)) => page,
                Ok(None) => return Ok(()),
                Err(damage) => {
                    let Some(snapshot) = kept.skip_snapshot() else { return Err(damage) };
                    verified.damaged.push(Damage::of_snapshot(&snapshot, damage));
                    continue;
                }
            };
            let snapshot = page.snapshot.as_ref();
            for entry in &page.entries {
                match snapshot {
                    None => verified.count(entry),
                    Some(_)
                        if self.context.ledger.look(async |it| entry.is_in(it).await).await? =>
                    {
                        continue;
                    }
                    Some(_) => {}
                }
                verified
                    .damaged
                    .extend(self.check_entry(checker, entry, snapshot, page.position).await?);
            }
            kept.pass(page);
        }
    }

    /// `entry` was read at `position`. If it has been deleted since, nothing that it lacks is damage.
    async fn check_entry(
        &self,
        checker: &mut Checker<'_>,
        entry: &Entry,
        snapshot: Option<&Snapshot>,
        position: u64,
    ) -> Result<Vec<Damage>> {
        let mut found = checker.check(entry.artifact).await?;
        for pin in &entry.pins {
            let damage = checker.check(pin.artifact).await?.into_iter().next();
            found.extend(damage.map(|(_, cause)| {
                (Vec::new(), error!(Corrupt, "it pins {}: {cause}", pin.artifact.reference))
            }));
        }
        let is_kept = async |table: TableView| match snapshot {
            Some(snapshot) => Ok(snapshot.view(table).await?.is_some()),
            None => entry.is_unchanged(table, position).await,
        };
        let may_be_collected = self.context.ledger.state().summary.last_removal > position;
        if !found.is_empty() && may_be_collected && !self.look(is_kept).await? {
            return Ok(Vec::new());
        }
        let damage = found.into_iter().map(|(path, error)| Damage {
            snapshot: snapshot.map(|snapshot| snapshot.name.clone()),
            name: entry.label.name.clone(),
            reference: Some(entry.artifact.reference),
            path: Some(path).filter(|path| !path.is_empty()),
            message: error.to_string(),
        });
        Ok(damage.collect())
    }
}

impl Verified {
    fn count(&mut self, entry: &Entry) {
        self.artifacts += 1;
        self.size = self.size.saturating_add(entry.artifact.size);
    }

    fn note(&mut self, what: impl ToString) {
        let damage = Damage::of_store(what);
        if !self.damaged.contains(&damage) {
            self.damaged.push(damage);
        }
    }
}

/// Turns steps into totals, reported once a MiB.
fn advancing(progress: Progress<'_>, total: u64) -> impl Fn(u64) {
    let done = Cell::new(0_u64);
    move |step| {
        let before = done.replace(done.get().saturating_add(step));
        if before >> 20 != done.get() >> 20 || done.get() == total {
            progress(done.get(), total.max(done.get()));
        }
    }
}
