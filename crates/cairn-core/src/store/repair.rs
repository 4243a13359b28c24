//! Repair: first the log, then the catalog, then the index. Each stage leaves a valid store, so it
//! can run beside writers, and be run again after a crash.

use super::reindex::Reindexer;
use super::verify::Views;
use super::{Damage, Store, Verified};
use crate::catalog::{LOST_AND_FOUND, reconcile};
use crate::context::Context;
use crate::log::{Chore, Request, Transaction, checkpoint_now, loss, salvage};
use crate::{Progress, Result};
use alloc::format;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;

/// One round for bases, and one for the deltas on them.
const MOST_BORROWINGS: u32 = 2;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repaired {
    /// What was put right, a sentence each.
    pub repaired: Vec<String>,
    /// What could not be. A damaged artifact keeps its entry, and putting it again heals it.
    pub damaged: Vec<Damage>,
}

impl Store {
    /// Salvages all that is intact. It deletes no data block. After a loss, data that no entry leads
    /// to is kept under its ref, with the tag [`LOST_AND_FOUND`].
    pub async fn repair(&self, progress: Progress<'_>) -> Result<Repaired> {
        self.check_writable()?;
        // A handle of its own: caches must hide no damage, and other calls must not see a state
        // that is only half salvaged.
        let own = Self { context: Rc::new(self.context.sibling()), ..self.clone() };
        let context: &Rc<Context> = &own.context;
        let mut repaired = salvage(&context.ledger, self.new_store_id()).await?;

        let mended = reconcile(&context.ledger).await?;
        if mended > 0 {
            repaired.push(format!("catalog rows put right: {mended}"));
        }
        let unmended = own.mend_views(&mut repaired).await?;
        let lost = loss::pending(&context.ledger).await?;
        let mut borrowings = 0..MOST_BORROWINGS;
        let verified = loop {
            let mut reindexer = Reindexer::new(context);
            match reindexer.run().await {
                Err(error) if error.is_conflict() => continue,
                result => result?,
            }
            let mut verified = Verified::default();
            own.verify_artifacts(&mut verified, progress).await?;
            // What is borrowed may be the bases of deltas that could not be read before.
            let has_borrowed = !(verified.damaged.is_empty() && lost.is_empty())
                && borrowings.next().is_some()
                && reindexer.borrow_from_open_leases().await?;
            repaired.extend(reindexer.report());
            if !has_borrowed {
                break verified;
            }
        };
        if !lost.is_empty() {
            repaired.extend(own.settle(lost.clone()).await?);
        }
        let lost = lost.into_iter().map(Damage::of_store);
        Ok(Repaired { repaired, damaged: lost.chain(unmended).chain(verified.damaged).collect() })
    }

    /// Returns the damage that stays, because other checkpoints kept coming first.
    async fn mend_views(&self, repaired: &mut Vec<String>) -> Result<Vec<Damage>> {
        let Views { mut damaged, lost, lacks_twins } = self.verify_views().await?;
        for key in lost {
            let note = async move |transaction: &mut Transaction| {
                loss::note(transaction, &loss::names_lost(key));
                Ok(())
            };
            self.transact(Request::default(), note).await?;
        }
        if (lacks_twins || !damaged.is_empty())
            && checkpoint_now(&self.context.ledger, Chore::MendViews).await?.is_some()
        {
            let mended = damaged.drain(..);
            repaired.extend(mended.map(|it| format!("{}, and has been replaced", it.message)));
        }
        Ok(damaged)
    }

    /// Saves the data that `losses` have left nameless, and says so if there was any.
    async fn settle(&self, losses: Vec<String>) -> Result<Option<String>> {
        let mut adopted = 0;
        while let Err(error) = self.adopt_orphans(&mut adopted).await {
            if !error.is_conflict() {
                return Err(error);
            }
        }
        loss::settle(&self.context.ledger, losses).await?;
        Ok((adopted > 0).then(|| {
            format!("artifacts kept under their refs, with the tag {LOST_AND_FOUND}: {adopted}")
        }))
    }
}
