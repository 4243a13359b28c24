//! Brings back the objects that a collector has dropped from under an upload. The upload's lease
//! has kept their blocks from being deleted.

use super::{Artifact, Packer, Tracer, Visitor};
use crate::Result;
use crate::asl::ObjectKey;
use crate::asl::block::read_directory;
use crate::error::error;
use crate::log::Ledger;
use crate::log::lists::{Dropped, Pages};
use alloc::collections::{BTreeSet, VecDeque};
use alloc::rc::Rc;
use alloc::vec::Vec;

/// Afterwards each of the artifact's objects has been seen in the index, or put there.
pub(crate) async fn rescue(
    ledger: &Rc<Ledger>,
    packer: &mut Packer,
    artifact: Artifact,
) -> Result<()> {
    loop {
        let since = ledger.state().position();
        let mut rescuer = Rescuer { ledger, packer, dropped: VecDeque::new() };
        match Tracer::new(ledger.clone()).trace(artifact, &mut rescuer).await {
            Err(error) if error.is_damage() && ledger.state().summary.last_removal > since => {}
            Err(error) if error.is_damage() => {
                return Err(error!(
                    Conflict,
                    "data that this put relied on has been removed ({error}): put it again"
                ));
            }
            result => return result,
        }
    }
}

struct Rescuer<'a> {
    ledger: &'a Ledger,
    packer: &'a mut Packer,
    /// The blocks not yet taken from. The search goes round, since objects mostly come in order.
    dropped: VecDeque<Dropped>,
}

impl Visitor for Rescuer<'_> {
    async fn visit(&mut self, keys: &[ObjectKey]) -> Result<()> {
        let mut missing: BTreeSet<_> = self.unindexed(keys).await?;
        if !missing.is_empty() {
            self.search(&mut missing).await?;
        }
        if !missing.is_empty() {
            self.dropped = Pages::new().rest(self.ledger).await?.into();
            self.search(&mut missing).await?;
        }
        missing.first().map_or(Ok(()), |key| Err(key.missing()))
    }
}

impl Rescuer<'_> {
    async fn unindexed(&self, keys: &[ObjectKey]) -> Result<BTreeSet<ObjectKey>> {
        let located = keys.iter().zip(self.ledger.locate(keys).await?);
        Ok(located.filter(|(_, location)| location.is_none()).map(|(key, _)| *key).collect())
    }

    /// Takes all that is unindexed from each block with a missing object: its neighbours are likely
    /// to be wanted next.
    async fn search(&mut self, missing: &mut BTreeSet<ObjectKey>) -> Result<()> {
        for _ in 0..self.dropped.len() {
            let Some(block) = self.dropped.pop_front() else { break };
            let records =
                read_directory(&*self.ledger.io, block.id).await?.unwrap_or_default().records;
            let keys: Vec<_> = records.iter().map(|record| record.key).collect();
            if !keys.iter().any(|key| missing.contains(key)) {
                self.dropped.push_back(block);
                continue;
            }
            let unindexed = self.unindexed(&keys).await?;
            let objects: Vec<_> = (records.iter())
                .filter(|record| unindexed.contains(&record.key) || missing.contains(&record.key))
                .filter_map(|record| Some((record.key, record.location?)))
                .collect();
            if self.packer.copy(&objects).await? {
                keys.iter().for_each(|key| _ = missing.remove(key));
            }
            if missing.is_empty() {
                break;
            }
        }
        self.packer.commit_in_blocks().await
    }
}
