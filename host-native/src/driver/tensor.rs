//! Where tensor blocks live. Unlike the store's blocks, they are replaced.

use std::collections::HashMap;

use serde::Deserialize;

use crate::Result;

/// The upper and lower halves of a tensor's id, then a block's index, each little-endian.
pub type BlockKey = [u8; 20];

#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Tier {
    Hot,
    Warm,
    Cold,
}

impl Tier {
    pub const ALL: [Self; 3] = [Self::Hot, Self::Warm, Self::Cold];

    pub fn name(self) -> &'static str {
        ["hot", "warm", "cold"][self as usize]
    }
}

pub trait TensorDriver: Send {
    /// Gives a block's length, having filled `buffer` if the block fits. `None` if it is absent.
    fn read(&mut self, tier: Tier, key: &BlockKey, buffer: &mut [u8]) -> Result<Option<u64>>;

    /// Creates or replaces a block, whole or not at all, and durably.
    fn write(&mut self, tier: Tier, key: &BlockKey, bytes: &[u8]) -> Result<()>;

    /// Deletes a block if it exists. This need not be durable.
    fn delete(&mut self, tier: Tier, key: &BlockKey) -> Result<()>;
}

#[derive(Default)]
pub struct Memory(HashMap<(Tier, BlockKey), Vec<u8>>);

impl TensorDriver for Memory {
    fn read(&mut self, tier: Tier, key: &BlockKey, buffer: &mut [u8]) -> Result<Option<u64>> {
        let Some(block) = self.0.get(&(tier, *key)) else { return Ok(None) };
        if let Some(room) = buffer.get_mut(..block.len()) {
            room.copy_from_slice(block);
        }
        Ok(Some(block.len() as u64))
    }

    fn write(&mut self, tier: Tier, key: &BlockKey, bytes: &[u8]) -> Result<()> {
        self.0.insert((tier, *key), bytes.to_vec());
        Ok(())
    }

    fn delete(&mut self, tier: Tier, key: &BlockKey) -> Result<()> {
        self.0.remove(&(tier, *key));
        Ok(())
    }
}
