//! The hash of a whole artifact. BLAKE3 is a tree, so each slice of it can be an errand.

use super::subtree::{self, ChainingValue, Pages, SLICE};
use super::{Errand, Errands, HASH, malformed_answer};
use crate::asl::encoding::Codec;
use crate::wire::{Input, Output};
use crate::{HashId, Hasher, Ref, Result};
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use blake3::hazmat::HasherExt;
use core::cell::RefCell;
use core::mem;

pub struct SliceHasher {
    /// Has the first slice, which may be the root. Any other kind of hash gets all the slices.
    first: Hasher,
    len: u64,
    /// For the slice that is not yet full.
    order: Vec<u8>,
    under_way: VecDeque<Errand>,
    pages: Pages,
}

impl SliceHasher {
    pub fn new(hash: HashId) -> Self {
        let (len, order, under_way, pages) = Default::default();
        Self { first: hash.hasher(), len, order, under_way, pages }
    }

    pub async fn add(
        &mut self,
        mut bytes: &[u8],
        errands: &Errands,
        codec: &RefCell<Codec>,
    ) -> Result<()> {
        while !bytes.is_empty() {
            let (room, part);
            room = SLICE - (self.len % SLICE as u64) as usize;
            (part, bytes) = bytes.split_at(bytes.len().min(room));
            self.add_to_slice(part);
            if part.len() == room && !self.order.is_empty() {
                self.under_way.push_back(errands.add(mem::take(&mut self.order), true));
            }
            while errands.is_too_many(self.under_way.len()) {
                self.join_oldest(errands, codec).await?;
            }
        }
        Ok(())
    }

    /// The ref, and the pages of its proof if it has one.
    pub async fn finish(
        mut self,
        errands: &Errands,
        codec: &RefCell<Codec>,
    ) -> Result<(Ref, Vec<Vec<ChainingValue>>)> {
        if self.len <= SLICE as u64 || !matches!(self.first, Hasher::Blake3(_)) {
            return Ok((self.first.finish(), Vec::new()));
        }
        if !self.order.is_empty() {
            self.under_way.push_back(errands.add(mem::take(&mut self.order), false));
        }
        while !self.under_way.is_empty() {
            self.join_oldest(errands, codec).await?;
        }
        let (digest, pages) = self.pages.finish();
        Ok((Ref { hash: HashId::Blake3, digest }, pages))
    }

    fn add_to_slice(&mut self, part: &[u8]) {
        match &mut self.first {
            Hasher::Blake3(first) if self.len >= SLICE as u64 => {
                if self.len == SLICE as u64 {
                    self.pages.push(first.finalize_non_root());
                }
                if self.order.is_empty() {
                    self.order.reserve_exact(9 + SLICE);
                    self.order.push(HASH);
                    self.order.put_u64(self.len / SLICE as u64);
                }
                self.order.put(part);
            }
            serial => serial.update(part),
        }
        self.len += part.len() as u64;
    }

    async fn join_oldest(&mut self, errands: &Errands, codec: &RefCell<Codec>) -> Result<()> {
        let Some(errand) = self.under_way.pop_front() else { return Ok(()) };
        let answer = errands.finish(&errand, codec).await;
        self.pages.push(answer.try_into().map_err(|_| malformed_answer())?);
        Ok(())
    }
}

pub(super) fn run(mut order: Input) -> Option<Vec<u8>> {
    let offset = order.u64()?.checked_mul(SLICE as u64).filter(|offset| offset >> 63 == 0)?;
    let slice = Some(order.rest()).filter(|slice| (1..=SLICE).contains(&slice.len()))?;
    Some(subtree::value(slice, offset, &[]).to_vec())
}
