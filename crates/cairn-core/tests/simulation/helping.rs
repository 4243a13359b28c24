//! A host's helpers, which answer errands late, out of order, or not at all.

use crate::client::Scene;
use cairn_core::{Helper, Store};
use fastrand::Rng;
use std::future::poll_fn;
use std::pin::pin;

impl Scene {
    pub async fn help(&self, store: &Store, mut rng: Rng, work: impl Future) {
        let (mut work, mut helper, mut loans) = (pin!(work), Helper::default(), Vec::new());
        poll_fn(|context| {
            let polled = work.as_mut().poll(context).map(drop);
            loans.extend(rng.bool().then(|| store.lend_errand()).flatten());
            if loans.is_empty() {
                return polled;
            }
            context.waker().wake_by_ref();
            if rng.u8(..4) == 0 {
                let loan = loans.swap_remove(rng.usize(..loans.len()));
                if rng.u8(..8) > 0 {
                    let answer = helper.run(loan.order());
                    loan.answer(answer);
                    self.disk.borrow_mut().count("errand run by a helper");
                }
            }
            polled
        })
        .await;
    }
}
