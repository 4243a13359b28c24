//! Brings back the objects that a collector has dropped from under an upload. The upload's lease
//! has kept their blocks from being deleted.

use super::{Artifact, Packer, Tracer, Visitor};
use crate::asl::ObjectKey;
use crate::asl::block::read_directory;
use crate::collections::HashSet;
use crate::context::Context;
use crate::error::{error, split_damage};
use crate::log::lists::{Dropped, Pages};
use crate::{Error, Result};
use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::rc::Rc;
use alloc::vec::Vec;

/// Afterwards each of the artifact's objects has been seen in the index, or put there.
pub(crate) async fn rescue(
    context: &Rc<Context>,
    packer: &mut Packer,
    artifact: Artifact,
) -> Result<()> {
    loop {
        let since = context.ledger.state().position();
        let mut rescuer = Rescuer { context, packer, dropped: VecDeque::new(), takes_deltas: true };
        match Tracer::new(context.clone()).trace(artifact, &mut rescuer).await {
            Err(error)
                if error.is_damage() && context.ledger.state().summary.last_removal > since => {}
            result => return result.map_err(beyond_rescue),
        }
    }
}

/// Likewise for chunks that are wanted in full.
pub(super) async fn rescue_bases(
    context: &Context,
    packer: &mut Packer,
    bases: &HashSet<ObjectKey>,
) -> Result<()> {
    let mut rescuer = Rescuer { context, packer, dropped: VecDeque::new(), takes_deltas: false };
    rescuer.visit(&ObjectKey::sorted(bases)).await.map_err(beyond_rescue)
}

fn beyond_rescue(error: Error) -> Error {
    match error.is_damage() {
        true => error!(
            Conflict,
            "data that this put relied on has been removed ({error}): put it again"
        ),
        false => error,
    }
}

struct Rescuer<'a> {
    context: &'a Context,
    packer: &'a mut Packer,
    /// The blocks not yet taken from. The search goes round, since objects mostly come in order.
    dropped: VecDeque<Dropped>,
    takes_deltas: bool,
}

impl Visitor for Rescuer<'_> {
    async fn visit(&mut self, keys: &[ObjectKey]) -> Result<()> {
        let mut missing: HashSet<_> = self.unindexed(keys).await?;
        if !missing.is_empty() {
            self.search(&mut missing).await?;
        }
        if !missing.is_empty() {
            self.dropped = Pages::new().rest(&self.context.ledger).await?.into();
            self.search(&mut missing).await?;
        }
        missing.iter().min().map_or(Ok(()), |key| Err(key.missing()))
    }

    async fn visit_proof(&mut self, keys: &[ObjectKey]) -> Result<()> {
        split_damage(Box::pin(self.visit(keys)).await).map(|_| ())
    }
}

impl Rescuer<'_> {
    async fn unindexed(&self, keys: &[ObjectKey]) -> Result<HashSet<ObjectKey>> {
        let locations = match self.takes_deltas {
            true => self.context.find(keys).await?,
            false => self.context.locate(keys).await?,
        };
        let located = keys.iter().zip(locations);
        Ok(located.filter(|(_, location)| location.is_none()).map(|(key, _)| *key).collect())
    }

    /// Takes all that is unindexed from each block with a missing object: its neighbours are likely
    /// to be wanted next.
    async fn search(&mut self, missing: &mut HashSet<ObjectKey>) -> Result<()> {
        for _ in 0..self.dropped.len() {
            let Some(block) = self.dropped.pop_front() else { break };
            let directory = read_directory(&*self.context.ledger.io, block.id).await?;
            let mut records = directory.unwrap_or_default().records;
            records.retain(|record| self.takes_deltas || !record.key.is_delta());
            let keys: Vec<_> = records.iter().map(|record| record.key.in_full()).collect();
            if !keys.iter().any(|key| missing.contains(key)) {
                self.dropped.push_back(block);
                continue;
            }
            let unindexed = self.unindexed(&keys).await?;
            let objects: Vec<_> = (records.iter())
                .filter(|it| {
                    [&unindexed, missing].iter().any(|keys| keys.contains(&it.key.in_full()))
                })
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
