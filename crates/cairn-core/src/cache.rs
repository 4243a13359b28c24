//! A bounded cache of checked pages, evicted by the clock rule.

use crate::collections::HashMap;
use alloc::collections::VecDeque;
use core::cell::{Cell, Ref, RefCell};

/// A block id and a place in that block. Ids are never reused, so no entry can go stale.
pub(crate) type PageId = (u64, u32);

/// What the map, the ring and the allocator spend on an entry.
const OVERHEAD: usize = 128;

pub(crate) struct Cache<V> {
    budget: Cell<usize>,
    pages: RefCell<Pages<V>>,
}

struct Pages<V> {
    slots: HashMap<PageId, Slot<V>>,
    ring: VecDeque<PageId>,
    bytes: usize,
}

struct Slot<V> {
    value: V,
    bytes: u32,
    used: Cell<bool>,
}

/// Lends many values at once. Nothing can be inserted meanwhile.
pub(crate) struct View<'a, V>(Ref<'a, Pages<V>>);

impl<V> View<'_, V> {
    pub fn get(&self, id: PageId) -> Option<&V> {
        let slot = self.0.slots.get(&id)?;
        slot.used.set(true);
        Some(&slot.value)
    }
}

impl<V: Clone> Cache<V> {
    pub fn new(budget: usize) -> Self {
        let pages = Pages { slots: HashMap::default(), ring: VecDeque::new(), bytes: 0 };
        Self { budget: budget.into(), pages: RefCell::new(pages) }
    }

    pub fn clear(&self) {
        self.pages.swap(&Self::new(0).pages);
    }

    /// How much of the budget is not in use.
    pub fn room(&self) -> usize {
        self.budget.get() - self.pages.borrow().bytes
    }

    pub fn set_budget(&self, budget: usize) {
        self.budget.set(budget);
        self.pages.borrow_mut().shrink_to(budget);
    }

    pub fn get(&self, id: PageId) -> Option<V> {
        self.with(id, V::clone)
    }

    pub fn with<T>(&self, id: PageId, look: impl FnOnce(&V) -> T) -> Option<T> {
        self.view().get(id).map(look)
    }

    pub fn view(&self) -> View<'_, V> {
        View(self.pages.borrow())
    }

    pub fn insert(&self, id: PageId, value: V, bytes: usize) {
        let bytes = bytes + OVERHEAD;
        let pages = &mut *self.pages.borrow_mut();
        if bytes > self.budget.get() || pages.slots.contains_key(&id) {
            return;
        }
        pages.shrink_to(self.budget.get() - bytes);
        pages.slots.insert(id, Slot { value, bytes: bytes as u32, used: Cell::new(false) });
        pages.ring.push_back(id);
        pages.bytes += bytes;
    }
}

impl<V> Pages<V> {
    fn shrink_to(&mut self, bytes: usize) {
        while self.bytes > bytes {
            self.advance_hand();
        }
    }

    fn advance_hand(&mut self) {
        let id = self.ring.pop_front().expect("a cache over budget holds a page");
        let slot = self.slots.get_mut(&id).expect("the ring lists only cached pages");
        if slot.used.take() {
            self.ring.push_back(id);
        } else {
            self.bytes -= slot.bytes as usize;
            self.slots.remove(&id);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_to_its_budget_and_spares_what_is_used() {
        let cache = Cache::new(10 * (100 + OVERHEAD));
        for page in 0..1000 {
            cache.insert((1, page), page, 100);
            assert_eq!(cache.get((1, 0)), Some(0));
        }
        assert_eq!((0..1000).filter_map(|page| cache.get((1, page))).count(), 10);
    }
}
