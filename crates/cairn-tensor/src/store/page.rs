//! The unit in which the index is stored: a few slots, and the clock when they were written.

use super::slot::Slot;
use crate::Key;
use crate::seal::{SEAL_BYTES, seal, unseal};
use alloc::boxed::Box;
use alloc::vec::Vec;

/// Few, because every new block costs a write of its page.
pub const PAGE_SLOTS: usize = 16;
pub const MAX_PAGE_BYTES: usize = bytes_for(PAGE_SLOTS);
const MAGIC: &[u8; 4] = b"CTI1";

const fn bytes_for(slots: usize) -> usize {
    MAGIC.len() + 4 + slots * Slot::BYTES + SEAL_BYTES
}

/// How the host's copy of a page compares with the one in memory.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    Saved,
    /// It names the right tiers, but its counts or sizes are behind.
    Stale,
    /// It is unwritten, or a failed write may have reached it. It may name other tiers.
    Doubtful,
    /// It is damaged or missing. The page stays empty and is never written.
    Lost,
}

pub struct Page {
    pub slots: Box<[Option<Slot>; PAGE_SLOTS]>,
    pub state: State,
}

impl Page {
    pub fn empty(state: State) -> Self {
        Self { slots: Box::new([None; PAGE_SLOTS]), state }
    }

    /// Gives the clock and the slots, unless the bytes are damaged.
    pub fn parse(key: Key, bytes: &[u8]) -> Option<(u32, Vec<Slot>)> {
        let (clock, rest) = unseal(key, bytes)?.strip_prefix(MAGIC)?.split_first_chunk()?;
        let (records, []) = rest.as_chunks() else { return None };
        Some((u32::from_le_bytes(*clock), records.iter().map(Slot::parse).collect::<Option<_>>()?))
    }

    #[inline(never)]
    pub fn to_bytes(&self, key: Key, clock: u32) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(MAX_PAGE_BYTES);
        bytes.extend_from_slice(MAGIC);
        bytes.extend_from_slice(&clock.to_le_bytes());
        for slot in self.slots.iter().flatten() {
            bytes.extend_from_slice(&slot.to_bytes());
        }
        seal(key, bytes)
    }

    pub fn stored_bytes(&self) -> usize {
        bytes_for(self.slots.iter().flatten().count())
    }

    pub fn is_unsaved(&self) -> bool {
        matches!(self.state, State::Stale | State::Doubtful)
    }

    pub fn mark_stale(&mut self) {
        self.state = self.state.max(State::Stale);
    }
}
