//! What the index knows of one block.

use crate::block::Shape;
use crate::policy::score;
use crate::{Key, Tier};

/// Accesses count half after this many idle ticks, so that old fame fades.
const HALF_LIFE: u32 = 64;
const NO_TIER: u8 = 3;

#[derive(Clone, Copy)]
pub struct Slot {
    pub key: Key,
    pub shape: Shape,
    /// `None` once the block is gone. The slot stays until its strays are gone too.
    pub tier: Option<Tier>,
    /// A bit for each other tier that may hold a copy, which is never read and must be deleted.
    strays: u8,
    accesses: u8,
    last_access: u32,
    /// A tick could not read the block, and later ones leave it where it is. Not stored.
    pub is_stuck: bool,
}

impl Slot {
    pub const BYTES: usize = 20 + Shape::BYTES + 7;

    pub fn vacant(key: Key, shape: Shape) -> Self {
        Self { key, shape, tier: None, strays: 0, accesses: 0, last_access: 0, is_stuck: false }
    }

    pub fn parse(bytes: &[u8; Self::BYTES]) -> Option<Self> {
        let (key, rest) = bytes.split_first_chunk()?;
        let (shape, rest) = rest.split_first_chunk()?;
        let [tier, strays, accesses, last_access @ ..] = *rest.first_chunk::<7>()?;
        Some(Self {
            tier: Tier::ALL.get(usize::from(tier)).copied(),
            strays,
            accesses,
            last_access: u32::from_le_bytes(last_access),
            ..Self::vacant(Key(*key), Shape::parse(*shape)?)
        })
    }

    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let tier = self.tier.map_or(NO_TIER, |tier| tier as u8);
        let mut bytes = [0; Self::BYTES];
        bytes[..20].copy_from_slice(&self.key.0);
        bytes[20..27].copy_from_slice(&self.shape.to_bytes());
        bytes[27..30].copy_from_slice(&[tier, self.strays, self.accesses]);
        bytes[30..].copy_from_slice(&self.last_access.to_le_bytes());
        bytes
    }

    pub fn score(&self, now: u32) -> u32 {
        score(self.accesses.into(), now.saturating_sub(self.last_access))
    }

    /// The score of a block that is put now, given the slot that it has.
    pub fn score_if_accessed(slot: Option<&Self>, now: u32) -> u32 {
        slot.map_or(score(1, 0), |slot| slot.accessed(now).score(now))
    }

    pub fn accessed(self, now: u32) -> Self {
        let halvings = now.saturating_sub(self.last_access) / HALF_LIFE;
        let accesses = self.accesses.checked_shr(halvings).unwrap_or(0).saturating_add(1);
        Self { accesses, last_access: now, ..self }
    }

    /// The copy in the tier that the block leaves becomes a stray.
    pub fn moved(mut self, tier: Option<Tier>, shape: Shape) -> Self {
        if let Some(left) = self.tier {
            self.add_stray(left);
        }
        Self { tier, shape, is_stuck: false, ..self }
    }

    pub fn add_stray(&mut self, tier: Tier) {
        self.strays |= 1 << tier as u8;
    }

    pub fn clear_strays(&mut self) {
        self.strays = 0;
    }

    pub fn strays(self) -> impl Iterator<Item = Tier> {
        let is_stray = move |&tier: &Tier| self.strays >> tier as u8 & 1 == 1;
        Tier::ALL.into_iter().filter(is_stray).filter(move |&tier| Some(tier) != self.tier)
    }
}
