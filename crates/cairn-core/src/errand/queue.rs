//! The errands under way. A host may borrow any that has not begun, and whoever needs an answer runs
//! what is left. So all is well without helpers, and no thread idles while there is work.

use crate::asl::encoding::Codec;
use crate::yield_now;
use alloc::collections::VecDeque;
use alloc::rc::{Rc, Weak};
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::future::poll_fn;
use core::task::{Poll, Waker};

/// How many errands one upload or reader has ahead of it, and how many all have together.
const MOST_AHEAD: usize = 6;
const MOST_IN_ALL: usize = 16;

#[derive(Default)]
pub(crate) struct Errands {
    /// Oldest first. Some may have been taken or dropped since.
    offered: RefCell<VecDeque<Weak<Slot>>>,
    offers_made: Cell<u32>,
    /// Each errand holds a clone.
    census: Rc<()>,
}

#[derive(Default)]
struct Slot {
    order: Vec<u8>,
    is_taken: Cell<bool>,
    answer: Cell<Option<Vec<u8>>>,
    waker: Cell<Option<Waker>>,
}

pub(crate) struct Errand {
    slot: Rc<Slot>,
    is_offered: bool,
    _counted: Rc<()>,
}

impl Errand {
    pub fn order(&self) -> &[u8] {
        &self.slot.order
    }
}

/// An errand that is to be run by a [`Helper`](super::Helper). If it is dropped without an answer,
/// the store runs it itself.
pub struct Loan(Rc<Slot>);

impl Loan {
    pub fn order(&self) -> &[u8] {
        &self.0.order
    }

    pub fn answer(self, answer: Vec<u8>) {
        self.0.answer.set(Some(answer));
    }

    fn run(self, codec: &RefCell<Codec>) {
        let answer = super::run(self.order(), &mut codec.borrow_mut());
        self.answer(answer);
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        let answer = self.0.answer.take();
        self.0.is_taken.set(answer.is_some());
        self.0.answer.set(answer);
        if let Some(waker) = self.0.waker.take() {
            waker.wake();
        }
    }
}

fn take(slot: Rc<Slot>) -> Option<Loan> {
    (!slot.is_taken.replace(true)).then(|| Loan(slot))
}

impl Errands {
    /// Only an errand that outweighs the trip to another thread should be offered.
    pub fn add(&self, order: Vec<u8>, is_offered: bool) -> Errand {
        let slot = Rc::new(Slot { order, ..Slot::default() });
        if is_offered {
            let mut offered = self.offered.borrow_mut();
            offered.retain(|slot| slot.strong_count() > 0);
            offered.push_back(Rc::downgrade(&slot));
            self.offers_made.set(self.offers_made.get().wrapping_add(1));
        }
        Errand { slot, is_offered, _counted: self.census.clone() }
    }

    pub fn offers_made(&self) -> u32 {
        self.offers_made.get()
    }

    /// Whether a caller with so many errands under way must finish one before it goes on.
    pub fn is_too_many(&self, own: usize) -> bool {
        own > MOST_AHEAD || (own > 0 && Rc::strong_count(&self.census) > MOST_IN_ALL)
    }

    /// The newest, whose answer will be wanted last.
    pub fn lend(&self) -> Option<Loan> {
        self.take_from(VecDeque::pop_back)
    }

    fn take_from(&self, end: fn(&mut VecDeque<Weak<Slot>>) -> Option<Weak<Slot>>) -> Option<Loan> {
        let mut offered = self.offered.borrow_mut();
        core::iter::from_fn(|| end(&mut offered)).find_map(|slot| take(slot.upgrade()?))
    }

    pub async fn finish(&self, errand: &Errand, codec: &RefCell<Codec>) -> Vec<u8> {
        let slot = &errand.slot;
        if errand.is_offered {
            // The host borrows errands, and brings answers, between two polls.
            yield_now().await;
        }
        poll_fn(|context| {
            if let Some(loan) = take(slot.clone()) {
                loan.run(codec);
            }
            if let Some(answer) = slot.answer.take() {
                return Poll::Ready(answer);
            }
            slot.waker.set(Some(context.waker().clone()));
            if let Some(other) = self.take_from(VecDeque::pop_front) {
                other.run(codec);
                context.waker().wake_by_ref();
            }
            Poll::Pending
        })
        .await
    }
}
