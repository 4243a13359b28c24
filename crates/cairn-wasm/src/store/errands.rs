//! The verbs by which a host carries errands to other instances, and their answers back.

use crate::failure::Result;
use cairn_core::{Helper, Loan, Store};
use cairn_protocol::abi::code::OK;
use cairn_service::Handles;
use std::cell::{Cell, RefCell};

thread_local! {
    static LOANS: Handles<Loan> = Handles::default();
    /// With its last answer, which the host may be reading.
    static HELPER: RefCell<(Helper, Vec<u8>)> = RefCell::default();
    static RECORD: Cell<[u32; 3]> = const { Cell::new([0; 3]) };
}

fn show(id: u32, address: *const u8, len: usize) -> i32 {
    RECORD.set([id, address as u32, len as u32]);
    RECORD.with(Cell::as_ptr) as i32
}

pub fn offered(store: &Store) -> i32 {
    (store.errands_offered() << 1 >> 1) as i32
}

pub fn lend(store: &Store) -> i32 {
    let Some(loan) = store.lend_errand() else { return 0 };
    let (address, len) = (loan.order().as_ptr(), loan.order().len());
    show(LOANS.with(|loans| loans.add(loan)), address, len)
}

pub fn run(order: &[u8]) -> i32 {
    HELPER.with_borrow_mut(|(helper, answer)| {
        *answer = Vec::new();
        *answer = helper.run(order);
        show(0, answer.as_ptr(), answer.len())
    })
}

/// Without an answer, the errand is left to the engine.
pub fn settle(id: u32, answer: Vec<u8>) -> Result<i32> {
    let loan = LOANS.with(|loans| loans.take(id))?;
    if !answer.is_empty() {
        loan.answer(answer);
    }
    Ok(OK)
}
