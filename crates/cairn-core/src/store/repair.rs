//! Repair: first the log, then the catalog, then the index. Each stage leaves a valid store, so it
//! can run beside writers, and be run again after a crash.

use super::reindex::Reindexer;
use super::{Damage, Store, Verified};
use crate::catalog::reconcile;
use crate::context::Context;
use crate::log::{Chore, checkpoint_now, salvage};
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
    /// Salvages all that is intact. It deletes no data block.
    pub async fn repair(&self, progress: Progress<'_>) -> Result<Repaired> {
        self.check_writable()?;
        // A handle of its own: caches must hide no damage, and other calls must not see a state
        // that is only half salvaged.
        let own = Self { context: Rc::new(self.context.sibling()), ..self.clone() };
        let context: &Rc<Context> = &own.context;
        let findings = salvage(&context.ledger, self.new_store_id()).await?;
        let mut repaired = findings.repaired;

        let mended = reconcile(&context.ledger).await?;
        if mended > 0 {
            repaired.push(format!("catalog rows put right: {mended}"));
        }
        let views = own.verify_views().await?;
        if !views.is_empty() && checkpoint_now(&context.ledger, Chore::MendViews).await?.is_some() {
            repaired
                .extend(views.iter().map(|it| format!("{}, and has been replaced", it.message)));
        }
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
            let has_borrowed = !verified.damaged.is_empty()
                && borrowings.next().is_some()
                && reindexer.borrow_from_open_leases().await?;
            repaired.extend(reindexer.report());
            if !has_borrowed {
                break verified;
            }
        };
        let lost = findings.lost.into_iter().map(Damage::of_store);
        Ok(Repaired { repaired, damaged: lost.chain(verified.damaged).collect() })
    }
}
