//! Taking turns on one thread.

use alloc::collections::VecDeque;
use core::cell::{Cell, RefCell};
use core::future::poll_fn;
use core::task::{Poll, Waker};

/// Told the bytes done and the bytes in all.
pub type Progress<'a> = &'a dyn Fn(u64, u64);

/// Lets every other ready task run, and the host's event loop with them.
pub async fn yield_now() {
    let mut yielded = false;
    poll_fn(|context| {
        if core::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// A lock served strictly in order of arrival. Group commit depends on that order, which the
/// `no_std` async locks do not keep.
#[derive(Default)]
pub(crate) struct Turns {
    tickets: Cell<u64>,
    line: RefCell<VecDeque<(u64, Option<Waker>)>>,
}

/// A place in the line, given up when dropped.
pub(crate) struct Turn<'a> {
    turns: &'a Turns,
    ticket: u64,
}

impl Turns {
    pub fn is_taken(&self) -> bool {
        !self.line.borrow().is_empty()
    }

    pub async fn take(&self) -> Turn<'_> {
        let turn = Turn { turns: self, ticket: self.tickets.replace(self.tickets.get() + 1) };
        self.line.borrow_mut().push_back((turn.ticket, None));
        poll_fn(|context| {
            let mut line = self.line.borrow_mut();
            let place = line.partition_point(|&(ticket, _)| ticket < turn.ticket);
            let is_first = place == 0;
            line[place].1 = (!is_first).then(|| context.waker().clone());
            if is_first { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
        turn
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut line = self.turns.line.borrow_mut();
        let place = line.partition_point(|&(ticket, _)| ticket < self.ticket);
        line.remove(place);
        let next = line.front_mut().and_then(|(_, waker)| waker.take());
        drop(line);
        if let Some(waker) = next {
            waker.wake();
        }
    }
}
