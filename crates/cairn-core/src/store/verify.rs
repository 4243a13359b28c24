//! Reading everything back, and naming what is damaged.

use super::Store;
use crate::asl::block::read_directory;
use crate::cas::Checker;
use crate::catalog::Totals;
use crate::error::split_damage;
use crate::log::audit;
use crate::log::blocks::Blocks;
use crate::{Entry, Folder, Query, Ref, Result, yield_now};
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::cell::Cell;

/// Told the bytes done and the bytes in all.
pub type Progress<'a> = &'a dyn Fn(u64, u64);

/// Without a ref, the damage is to the store's own records.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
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
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verified {
    pub artifacts: u64,
    pub size: u64,
    pub damaged: Vec<Damage>,
}

impl Store {
    /// Checks one artifact, or all of them and the store's own records.
    pub async fn verify(&self, id: Option<&str>, progress: Progress<'_>) -> Result<Verified> {
        let mut verified = Verified::default();
        if let Some(id) = id {
            let entry = self.stat(id).await?;
            let advance = advancing(progress, entry.artifact.size);
            verified.add(&mut Checker::new(&self.ledger, &advance), entry).await?;
            return Ok(verified);
        }
        if let Err(damage) = split_damage(self.ledger.refresh().await)? {
            verified.note(damage);
            return Ok(verified);
        }
        for result in [
            self.verify_records(&mut verified).await,
            self.verify_artifacts(&mut verified, progress).await,
        ] {
            if let Err(damage) = split_damage(result)? {
                verified.note(damage);
            }
        }
        Ok(verified)
    }

    async fn verify_records(&self, verified: &mut Verified) -> Result<()> {
        audit(&self.ledger).await?.into_iter().for_each(|damage| verified.note(damage));
        let mut blocks = Blocks::default();
        while let Some(page) = blocks.next_page(&self.ledger).await? {
            for block in page {
                let key = Folder::Data.key(block.id);
                match read_directory(&*self.ledger.io, block.id).await? {
                    None => verified.note(key.missing()),
                    Some(directory) if !directory.is_intact => verified.note(key.damaged()),
                    Some(_) => {}
                }
                yield_now().await;
            }
        }
        Ok(())
    }

    pub(super) async fn verify_artifacts(
        &self,
        verified: &mut Verified,
        progress: Progress<'_>,
    ) -> Result<()> {
        let ledger = &self.ledger;
        let totals =
            split_damage(ledger.read(async |state| Totals::read(ledger.table(state)).await).await)?;
        let advance = advancing(progress, totals.map_or(0, |totals| totals.size));
        let mut checker = Checker::new(ledger, &advance);
        let mut query = Query::default();
        loop {
            let page = self.list(&query).await?;
            for entry in page.entries {
                verified.add(&mut checker, entry).await?;
            }
            query.after = page.next;
            if query.after.is_none() {
                return Ok(());
            }
        }
    }
}

impl Verified {
    async fn add(&mut self, checker: &mut Checker<'_>, entry: Entry) -> Result<()> {
        self.artifacts += 1;
        self.size = self.size.saturating_add(entry.artifact.size);
        for (path, error) in checker.check(entry.artifact).await? {
            self.damaged.push(Damage {
                name: entry.label.name.clone(),
                reference: Some(entry.artifact.reference),
                path: Some(path).filter(|path| !path.is_empty()),
                message: error.to_string(),
            });
        }
        Ok(())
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
