//! Every block's slot, found by key. The host cannot list, so this is the only list of blocks.

use super::page::{MAX_PAGE_BYTES, PAGE_SLOTS, Page, State};
use super::slot::Slot;
use crate::{Host, Key, Refusal, Result, Tier, ensure_room, memory};
use alloc::vec;
use alloc::vec::Vec;
use core::hash::{BuildHasher, Hash};
use core::ops;
use foldhash::fast::FixedState;
use hashbrown::HashTable;

/// A slot's place: its page times [`PAGE_SLOTS`], plus its position there.
pub type SlotId = u32;

/// The most that a hash table of ids takes for each, just after it has doubled.
pub const TABLE_BYTES_PER_ID: usize = 12;

pub fn page_of(id: SlotId) -> usize {
    id as usize / PAGE_SLOTS
}

pub fn hash(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

/// Numbers hash sooner than bytes.
#[inline(never)]
fn key_hash(key: Key) -> u64 {
    hash((key.tensor(), key.block()))
}

#[derive(Default)]
pub struct Index {
    pub pages: Vec<Page>,
    ids: HashTable<SlotId>,
    /// No page before this one has a free slot.
    first_with_room: usize,
    /// How many ticks there have been.
    pub clock: u32,
}

impl Index {
    /// Reads pages until two in a row are absent, so that the loss of one is noticed.
    pub async fn load(host: &impl Host) -> Result<Self> {
        let mut index = Self::default();
        for number in 0.. {
            let key = Key::of_page(number);
            let parsed = match host.read(Tier::Hot, key, vec![0; MAX_PAGE_BYTES]).await {
                Ok(bytes) => Page::parse(key, &bytes),
                Err(Refusal::TooLong) => None,
                Err(Refusal::Absent) if number == index.pages.len() => continue,
                Err(Refusal::Absent) => break,
                Err(failure) => return Err(failure.explain("read", Tier::Hot, key)),
            };
            while index.pages.len() <= number {
                index.add_page(State::Lost)?;
            }
            let Some((clock, slots)) = parsed else { continue };
            index.pages[number].state = State::Saved;
            index.clock = index.clock.max(clock);
            for (id, slot) in ((number * PAGE_SLOTS) as SlotId..).zip(slots) {
                index.adopt(id, slot)?;
            }
        }
        Ok(index)
    }

    /// A page that is behind may still list the removal of a block that has since been put again.
    fn adopt(&mut self, id: SlotId, slot: Slot) -> Result<()> {
        match self.find(slot.key) {
            Some(_) if slot.tier.is_none() => {
                self.pages[page_of(id)].mark_stale();
                return Ok(());
            }
            Some(earlier) => self.release(earlier),
            None => {}
        }
        self.occupy(id, slot)
    }

    pub fn find(&self, key: Key) -> Option<SlotId> {
        self.ids.find(key_hash(key), |&id| self[id].key == key).copied()
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn ids_in(&self, page: usize) -> impl Iterator<Item = SlotId> {
        let slots = ((page * PAGE_SLOTS) as SlotId..).zip(self.pages[page].slots.iter());
        slots.filter_map(|(id, slot)| slot.is_some().then_some(id))
    }

    /// The blocks that exist, with their tiers.
    pub fn live(&self) -> impl Iterator<Item = (SlotId, Tier)> {
        let ids = (0..self.pages.len()).flat_map(|page| self.ids_in(page));
        ids.filter_map(|id| Some((id, self[id].tier?)))
    }

    pub fn lost_pages(&self) -> usize {
        self.pages.iter().filter(|page| page.state == State::Lost).count()
    }

    pub async fn insert(&mut self, host: &impl Host, slot: Slot) -> Result<SlotId> {
        loop {
            let number = self.first_with_room;
            if number == self.pages.len() {
                // Pages must reach the host in order, or the gap would look like a loss.
                if let Some(last) = number.checked_sub(1) {
                    self.settle(host, last).await?;
                }
                self.add_page(State::Doubtful)?;
            }
            let page = &self.pages[number];
            match page.slots.iter().position(Option::is_none) {
                Some(position) if page.state != State::Lost => {
                    let id = (number * PAGE_SLOTS + position) as SlotId;
                    return self.occupy(id, slot).map(|()| id);
                }
                _ => self.first_with_room += 1,
            }
        }
    }

    fn add_page(&mut self, state: State) -> Result<()> {
        memory::reserve(&mut self.pages, 1)?;
        ensure_room(PAGE_SLOTS * size_of::<Slot>())?;
        self.pages.push(Page::empty(state));
        Ok(())
    }

    fn occupy(&mut self, id: SlotId, slot: Slot) -> Result<()> {
        if self.ids.len() == self.ids.capacity() {
            ensure_room(2 * TABLE_BYTES_PER_ID * self.ids.len())?;
        }
        *self.place(id) = Some(slot);
        self.ids
            .insert_unique(key_hash(slot.key), id, |&id| key_hash(slot_in(&self.pages, id).key));
        Ok(())
    }

    pub fn release(&mut self, id: SlotId) {
        if let Ok(entry) = self.ids.find_entry(key_hash(self[id].key), |&other| other == id) {
            entry.remove();
        }
        *self.place(id) = None;
        self.pages[page_of(id)].mark_stale();
        self.first_with_room = self.first_with_room.min(page_of(id));
    }

    /// Changes a slot in memory. The host learns of it when the page is next saved.
    pub fn update(&mut self, id: SlotId, change: impl FnOnce(&mut Slot)) {
        self.place(id).as_mut().map(change);
        self.pages[page_of(id)].mark_stale();
    }

    fn place(&mut self, id: SlotId) -> &mut Option<Slot> {
        &mut self.pages[page_of(id)].slots[id as usize % PAGE_SLOTS]
    }

    /// Exchanges slots of one page for `changes`, on the host and in memory, or else leaves all as it was.
    pub async fn commit(&mut self, host: &impl Host, changes: &mut [(SlotId, Slot)]) -> Result<()> {
        let Some(number) = changes.first().map(|&(id, _)| page_of(id)) else { return Ok(()) };
        self.exchange(changes);
        self.save(host, number).await.inspect_err(|_| self.exchange(changes))
    }

    fn exchange(&mut self, changes: &mut [(SlotId, Slot)]) {
        for (id, slot) in changes {
            *slot = self.place(*id).replace(*slot).expect("an id names an occupied slot");
        }
    }

    /// Makes sure that the host's copy of a page names the same tiers as the one in memory.
    pub async fn settle(&mut self, host: &impl Host, number: usize) -> Result<()> {
        if self.pages[number].state == State::Doubtful {
            self.save(host, number).await?;
        }
        Ok(())
    }

    pub async fn save(&mut self, host: &impl Host, number: usize) -> Result<()> {
        let (key, page) = (Key::of_page(number), &mut self.pages[number]);
        let written = host.write(Tier::Hot, key, page.to_bytes(key, self.clock)).await;
        page.state = if written.is_ok() { State::Saved } else { State::Doubtful };
        written.map_err(|code| Refusal::Failed(code).explain("write", Tier::Hot, key))
    }
}

fn slot_in(pages: &[Page], id: SlotId) -> &Slot {
    let slot = &pages[page_of(id)].slots[id as usize % PAGE_SLOTS];
    slot.as_ref().expect("an id names an occupied slot")
}

impl ops::Index<SlotId> for Index {
    type Output = Slot;

    fn index(&self, id: SlotId) -> &Slot {
        slot_in(&self.pages, id)
    }
}
