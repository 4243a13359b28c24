//! The hash of a whole artifact. BLAKE3 is a tree, so each slice of it can be an errand.

use super::{Errand, Errands, HASH, malformed_answer};
use crate::asl::encoding::Codec;
use crate::wire::{Input, Output};
use crate::{HashId, Hasher, Ref, Result};
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use blake3::hazmat::{
    ChainingValue, HasherExt, Mode, merge_subtrees_non_root, merge_subtrees_root,
};
use core::cell::RefCell;

/// A power of two, and so a whole subtree.
pub const SLICE: usize = 1 << 19;

pub struct SliceHasher {
    /// Has the first slice, which may be the root. Any other kind of hash gets all the slices.
    first: Hasher,
    slices: u64,
    under_way: VecDeque<Errand>,
    /// The subtrees of the slices that have been answered, largest first.
    subtrees: Vec<ChainingValue>,
}

impl SliceHasher {
    pub fn new(hash: HashId) -> Self {
        Self { first: hash.hasher(), slices: 0, under_way: VecDeque::new(), subtrees: Vec::new() }
    }

    /// Only the last slice may be shorter than [`SLICE`].
    pub async fn add(
        &mut self,
        slice: &[u8],
        errands: &Errands,
        codec: &RefCell<Codec>,
    ) -> Result<()> {
        if slice.is_empty() {
            return Ok(());
        }
        match &mut self.first {
            Hasher::Blake3(first) if self.slices > 0 => {
                if self.slices == 1 {
                    self.subtrees.push(first.finalize_non_root());
                }
                let mut order = Vec::with_capacity(9 + slice.len());
                order.push(HASH);
                order.put_u64(self.slices);
                order.put(slice);
                self.under_way.push_back(errands.add(order, slice.len() == SLICE));
            }
            serial => serial.update(slice),
        }
        self.slices += 1;
        while errands.is_too_many(self.under_way.len()) {
            self.join_oldest(errands, codec).await?;
        }
        Ok(())
    }

    pub async fn finish(mut self, errands: &Errands, codec: &RefCell<Codec>) -> Result<Ref> {
        while !self.under_way.is_empty() {
            self.join_oldest(errands, codec).await?;
        }
        self.merge_down_to(2);
        let [left, right] = self.subtrees[..] else { return Ok(self.first.finish()) };
        let digest = merge_subtrees_root(&left, &right, Mode::Hash).into();
        Ok(Ref { hash: HashId::Blake3, digest })
    }

    async fn join_oldest(&mut self, errands: &Errands, codec: &RefCell<Codec>) -> Result<()> {
        // Merging waits for the next slice, since the last merge of all is of another kind.
        self.merge_down_to((self.slices - self.under_way.len() as u64).count_ones() as usize);
        let Some(errand) = self.under_way.pop_front() else { return Ok(()) };
        let answer = errands.finish(&errand, codec).await;
        self.subtrees.push(answer.try_into().map_err(|_| malformed_answer())?);
        Ok(())
    }

    fn merge_down_to(&mut self, count: usize) {
        while self.subtrees.len() > count
            && let [.., left, right] = &mut self.subtrees[..]
        {
            *left = merge_subtrees_non_root(left, right, Mode::Hash);
            self.subtrees.pop();
        }
    }
}

pub(super) fn run(mut order: Input) -> Option<Vec<u8>> {
    let offset = order.u64()?.checked_mul(SLICE as u64)?;
    let slice = Some(order.rest()).filter(|slice| (1..=SLICE).contains(&slice.len()))?;
    Some(blake3::Hasher::new().set_input_offset(offset).update(slice).finalize_non_root().to_vec())
}
