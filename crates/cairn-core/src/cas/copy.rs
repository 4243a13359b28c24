//! Moves objects to new blocks as they are stored, once they have proved intact.

use super::Packer;
use super::coding::{Bases, Shelf};
use crate::asl::encoding::Encoding;
use crate::asl::io::MAX_BLOCK;
use crate::asl::sketch::Sketch;
use crate::asl::{Location, ObjectKey};
use crate::{Result, yield_now};
use alloc::vec::Vec;

const OBJECTS_PER_TURN: usize = 16;

impl Packer {
    /// Copies `objects` out of the one block that holds them, unless any is damaged.
    pub async fn copy(&mut self, objects: &[(ObjectKey, Location)]) -> Result<bool> {
        let Some(first) = objects.iter().map(|(_, at)| *at).min_by_key(|at| at.offset) else {
            return Ok(true);
        };
        let end = objects.iter().map(|(_, at)| at.end()).max().unwrap_or(0);
        let len = (end - u64::from(first.offset)).min(MAX_BLOCK as u64) as usize;
        let bytes = self
            .context
            .ledger
            .io
            .read(first.key(), first.offset.into(), len)
            .await?
            .unwrap_or_default();
        let position = self.context.ledger.state().position();
        let Some(sketches) = self.check(objects, &bytes, first.offset).await? else {
            return Ok(false);
        };
        for ((key, location), sketch) in objects.iter().zip(sketches) {
            if !self.uncommitted.insert(*key) {
                continue;
            }
            let stored =
                location.within(&bytes, first.offset).expect("the object has just been read");
            let pack = &mut self.open.packs[Shelf::Large as usize];
            pack.copy(*key, location, stored);
            pack.hint(sketch.iter().flat_map(|sketch| sketch.hints(location.stored_len)));
            if let Some(base) = location.base(stored) {
                self.open.reliance.add(base, position);
            }
            self.open.bytes += stored.len() as u64;
            self.seal_if_full(Shelf::Large).await?;
        }
        self.commit_if_many().await.map(|()| true)
    }

    /// If all are intact, the sketch of each that could be a base.
    async fn check(
        &self,
        objects: &[(ObjectKey, Location)],
        bytes: &[u8],
        start: u32,
    ) -> Result<Option<Vec<Option<Sketch>>>> {
        let (mut sketches, mut plain) = (Vec::new(), Vec::new());
        for group in objects.chunks(OBJECTS_PER_TURN) {
            let bases = Bases::of(&self.context, group, bytes, start).await?;
            for (key, location) in group {
                plain.clear();
                let (stored, mut codec) =
                    (location.within(bytes, start), self.context.codec.borrow_mut());
                let base = bases.under(location, stored);
                if base
                    .and_then(|base| codec.open(key, location, stored, base, &mut plain))
                    .is_err()
                {
                    return Ok(None);
                }
                let is_base = key.as_delta().is_some() && location.encoding != Encoding::Raw;
                sketches.push(is_base.then(|| Sketch::of(&plain)).flatten());
            }
            yield_now().await;
        }
        Ok(Some(sketches))
    }
}
