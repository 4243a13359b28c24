//! Maintenance: evicting, moving blocks between tiers, and tidying, within a budget.

use super::index::{SlotId, page_of};
use super::page::State;
use super::slot::Slot;
use super::{Event, TensorStore, is_damage};
use crate::error::error;
use crate::{Host, Result, Tier, memory};
use alloc::collections::BinaryHeap;
use alloc::vec::Vec;
use core::cmp::Reverse;

/// The most that a tick may ask of the host, the index's share included.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// Bytes written.
    pub bytes: u32,
    /// Reads, writes and deletes.
    pub ops: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Moves {
    pub promotions: u32,
    pub demotions: u32,
    pub evictions: u32,
}

impl Moves {
    pub fn total(self) -> u32 {
        self.promotions + self.demotions + self.evictions
    }
}

/// What is left of a budget.
struct Purse {
    left: Budget,
    /// The bytes and operations of the first expense that was too great.
    refused: Option<(usize, usize)>,
}

impl Purse {
    fn pay(&mut self, bytes: usize, ops: usize) -> bool {
        let can_pay = bytes <= self.left.bytes as usize && ops <= self.left.ops as usize;
        if can_pay {
            self.left.bytes -= bytes as u32;
            self.left.ops -= ops as u32;
        } else {
            self.refused.get_or_insert((bytes, ops));
        }
        can_pay
    }
}

impl<H: Host> TensorStore<H> {
    /// Advances the clock and moves what is due. What the budget leaves over waits for later ticks.
    pub async fn tick(&mut self, budget: Budget) -> Result<Moves> {
        self.index.clock = self.index.clock.saturating_add(1);
        self.last_tick = Moves::default();
        // Any one page can carry the clock to the host.
        if let Some(page) = self.index.pages.iter_mut().find(|page| page.state != State::Lost) {
            page.mark_stale();
        }
        let purse = &mut Purse { left: budget, refused: None };
        self.evict(purse).await?;
        for page in 0..self.index.pages.len() {
            self.move_due_blocks(page, purse).await?;
        }
        let refused = purse.refused;
        for page in 0..self.index.pages.len() {
            self.tidy(page, purse).await?;
        }
        match refused {
            Some((bytes, ops)) if self.last_tick.total() == 0 => Err(error!(
                BudgetExhausted,
                "the budget allows no move: the next needs {bytes} bytes and {ops} operations"
            )),
            _ => Ok(self.last_tick),
        }
    }

    /// The slot as it will be once its block is in the tier that it deserves.
    fn destined(&self, id: SlotId) -> Slot {
        let slot = self.index[id];
        let Some(tier) = slot.tier.filter(|_| !slot.is_stuck) else { return slot };
        match self.policy.next_tier(tier, slot.score(self.index.clock)) {
            next if next == tier => slot,
            next => slot.moved(Some(next), slot.shape.at_most(self.policy.width_of(next))),
        }
    }

    /// Evicts the lowest scores, but only for the excess that the demotions now due will leave.
    async fn evict(&mut self, purse: &mut Purse) -> Result<()> {
        let Some(limit) = self.policy.max_total_bytes else { return Ok(()) };
        let size = |store: &Self, id| store.destined(id).shape.stored_bytes() as u64;
        let mut total: u64 = self.index.live().map(|(id, _)| size(self, id)).sum();
        if total <= limit {
            return Ok(());
        }
        let mut ranking = BinaryHeap::from(memory::with_capacity(self.index.len())?);
        for (id, tier) in self.index.live() {
            ranking.push((Reverse(self.index[id].score(self.index.clock)), tier, Reverse(id)));
        }
        while total > limit
            && let Some((_, tier, Reverse(id))) = ranking.pop()
            && purse.pay(self.page_bytes(page_of(id)), 2 + self.index[id].strays().count())
        {
            total -= size(self, id);
            self.unlist(id, tier, Event::Evicted).await?;
            self.last_tick.evictions += 1;
            self.sweep(id).await?;
        }
        Ok(())
    }

    /// The moves of one page share one write of it.
    async fn move_due_blocks(&mut self, page: usize, purse: &mut Purse) -> Result<()> {
        let is_due = |&id: &SlotId| self.destined(id).tier != self.index[id].tier;
        let due: Vec<_> = self.index.ids_in(page).filter(is_due).collect();
        let (mut copied, mut events) = (Vec::new(), Vec::new());
        for id in due {
            let slot = self.destined(id);
            let (Some(from), Some(to)) = (self.index[id].tier, slot.tier) else { continue };
            let page_writes = usize::from(copied.is_empty());
            let bytes = slot.shape.stored_bytes() + page_writes * self.page_bytes(page);
            if purse.pay(bytes, 2 + page_writes + slot.strays().count())
                && self.copy(id, from, to).await?
            {
                copied.push((id, slot));
                events.push((
                    if to < from { Event::Promoted } else { Event::Demoted },
                    slot.key,
                    to,
                ));
            }
        }
        self.index.commit(&self.host, &mut copied).await?;
        for (event, key, tier) in events {
            self.last_tick.promotions += u32::from(event == Event::Promoted);
            self.last_tick.demotions += u32::from(event == Event::Demoted);
            self.record(event, key, tier);
        }
        for (id, _) in copied {
            self.sweep(id).await?;
        }
        Ok(())
    }

    /// Gives false for a block that is not as listed, which must not hold up the others.
    async fn copy(&mut self, id: SlotId, from: Tier, to: Tier) -> Result<bool> {
        match self.read(id, from, 0).await {
            Ok(block) if block.shape == self.index[id].shape => {
                self.write(id, to, block.narrowed(self.policy.width_of(to))?).await?;
                Ok(true)
            }
            Err(error) if !is_damage(&error) => Err(error),
            _ => {
                self.index.update(id, |slot| slot.is_stuck = true);
                Ok(false)
            }
        }
    }

    /// Deletes what crashes and failures left behind, and saves the access counts.
    async fn tidy(&mut self, page: usize, purse: &mut Purse) -> Result<()> {
        if self.index.pages[page].state != State::Doubtful {
            let is_untidy = |slot: Slot| slot.tier.is_none() || slot.strays().next().is_some();
            let ids = self.index.ids_in(page).filter(|&id| is_untidy(self.index[id]));
            for id in ids.collect::<Vec<_>>() {
                if purse.pay(0, self.index[id].strays().count()) {
                    self.sweep(id).await?;
                }
            }
        }
        if self.index.pages[page].is_unsaved() && purse.pay(self.page_bytes(page), 1) {
            self.index.save(&self.host, page).await?;
        }
        Ok(())
    }

    fn page_bytes(&self, page: usize) -> usize {
        self.index.pages[page].stored_bytes()
    }
}
