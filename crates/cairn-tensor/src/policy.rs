//! Which tier a block deserves, and how many bits each tier keeps.

use crate::{Tier, Width};
use core::num::NonZeroU16;

#[derive(Clone, Copy, Debug)]
pub struct Policy {
    pub hot_min_score: u32,
    pub warm_min_score: u32,
    pub warm_width: Width,
    /// How far, in 256ths, a frame may outgrow its segment's scales and be clamped to them.
    pub drift_pct_q8: u32,
    /// How many values share a scale.
    pub group_len: NonZeroU16,
    pub max_total_bytes: Option<u64>,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            hot_min_score: 512,
            warm_min_score: 64,
            warm_width: Width::Seven,
            drift_pct_q8: 26,
            group_len: const { NonZeroU16::new(64).unwrap() },
            max_total_bytes: None,
        }
    }
}

pub(crate) fn score(accesses: u32, idle: u32) -> u32 {
    // An idle time of all ones comes from a clock that is one step behind.
    accesses.saturating_mul(1024) / idle.wrapping_add(1).max(1)
}

impl Policy {
    pub(crate) fn tier_for(&self, score: u32) -> Tier {
        match score {
            _ if score >= self.hot_min_score => Tier::Hot,
            _ if score >= self.warm_min_score => Tier::Warm,
            _ => Tier::Cold,
        }
    }

    /// A score must pass a threshold by a quarter to move a block, so one that hovers moves none.
    pub(crate) fn next_tier(&self, current: Tier, score: u32) -> Tier {
        let earned = self.tier_for(score - score / 5);
        let tolerated = self.tier_for(score.saturating_add(score / 3));
        current.min(earned).max(tolerated)
    }

    pub(crate) fn width_of(&self, tier: Tier) -> Width {
        match tier {
            Tier::Hot => Width::Eight,
            Tier::Warm => self.warm_width,
            Tier::Cold => Width::Three,
        }
    }
}
