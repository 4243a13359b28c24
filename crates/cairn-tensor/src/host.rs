//! The boundary between the store and its storage.

use crate::Error;
use crate::error::error;
use alloc::vec::Vec;
use core::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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

/// The upper and lower halves of a tensor's id, then a block's index, each little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(pub [u8; 20]);

/// The id of the pretended tensor whose blocks are the pages of the index.
const INDEX_ID: &[u8; 16] = b"cairn:tts:index.";

impl Key {
    pub fn new(high: u64, low: u64, block: u32) -> Self {
        Self::of(&(u128::from(low) << 64 | u128::from(high)).to_le_bytes(), block)
    }

    pub(crate) fn of_page(number: usize) -> Self {
        Self::of(INDEX_ID, number as u32)
    }

    fn of(id: &[u8; 16], block: u32) -> Self {
        let mut key = [0; 20];
        key[..16].copy_from_slice(id);
        key[16..].copy_from_slice(&block.to_le_bytes());
        Self(key)
    }

    pub fn tensor(self) -> u128 {
        u128::from_le_bytes(core::array::from_fn(|at| self.0[at])).rotate_left(64)
    }

    pub fn block(self) -> u32 {
        u32::from_le_bytes(core::array::from_fn(|at| self.0[16 + at]))
    }

    pub(crate) fn is_reserved(self) -> bool {
        self.0.starts_with(INDEX_ID)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.is_reserved() {
            return write!(f, "page {} of the tensor index", self.block());
        }
        write!(f, "block {} of tensor {:#x}", self.block(), self.tensor())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Absent,
    /// The block is longer than the buffer.
    TooLong,
    /// With the host's own code.
    Failed(i32),
}

impl Refusal {
    pub(crate) fn explain(self, verb: &str, tier: Tier, key: Key) -> Error {
        let tier = tier.name();
        match self {
            Self::Absent => error!(Absent, "{key} is gone from the host's {tier} tier"),
            Self::TooLong => error!(Corrupt, "{key} is damaged: it is too long"),
            Self::Failed(code) => {
                error!(Io, "cannot {verb} {key} in the {tier} tier (host code {code})")
            }
        }
    }
}

/// Three maps from keys to bytes, with one user at a time. There is no listing.
pub trait Host {
    /// Fills `buffer` with a whole block, and cuts it to that length.
    fn read(
        &self,
        tier: Tier,
        key: Key,
        buffer: Vec<u8>,
    ) -> impl Future<Output = Result<Vec<u8>, Refusal>>;

    /// Creates or replaces a block, whole or not at all. A persistent host makes it durable first.
    fn write(&self, tier: Tier, key: Key, bytes: Vec<u8>) -> impl Future<Output = Result<(), i32>>;

    /// Removes a block, if it exists. This need not be durable.
    fn delete(&self, tier: Tier, key: Key) -> impl Future<Output = Result<(), i32>>;
}
