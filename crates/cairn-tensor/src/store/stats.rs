//! What the store holds.

use super::index::{TABLE_BYTES_PER_ID, hash};
use super::{Moves, TensorStore};
use crate::{Result, ensure_room};
use hashbrown::HashTable;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    /// By tier.
    pub blocks: [u64; 3],
    /// By tier. The index is not counted.
    pub bytes: [u64; 3],
    pub tensors: usize,
    pub ticks: u32,
    pub last_tick: Moves,
    /// Pages of the index that are damaged or missing. The blocks they listed are not counted.
    pub lost_pages: usize,
}

impl<H> TensorStore<H> {
    pub fn stats(&self) -> Result<Stats> {
        let index = &self.index;
        ensure_room(TABLE_BYTES_PER_ID * index.len())?;
        let mut one_block_of_each = HashTable::with_capacity(index.len());
        let tensor_of = |&id: &u32| index[id].key.tensor();
        let (mut blocks, mut bytes) = ([0; 3], [0; 3]);
        for (id, tier) in index.live() {
            blocks[tier as usize] += 1;
            bytes[tier as usize] += index[id].shape.stored_bytes() as u64;
            let tensor = tensor_of(&id);
            one_block_of_each
                .entry(hash(tensor), |it| tensor_of(it) == tensor, |it| hash(tensor_of(it)))
                .or_insert(id);
        }
        Ok(Stats {
            blocks,
            bytes,
            tensors: one_block_of_each.len(),
            ticks: index.clock,
            last_tick: self.last_tick,
            lost_pages: index.lost_pages(),
        })
    }
}
