//! The three imports as futures, and the tickets of those that are pending.
#![allow(unsafe_code)]

use crate::failure::{Failure, Result};
use cairn_protocol::abi::code::{INVALID_HANDLE, PENDING};
use litemap::LiteMap;
use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Poll, Waker};

#[link(wasm_import_module = "tts_host")]
unsafe extern "C" {
    fn read_block(tier: u32, key: *const u8, key_len: usize, dst: *mut u8, dst_len: usize) -> i32;
    fn write_block(
        tier: u32,
        key: *const u8,
        key_len: usize,
        src: *const u8,
        src_len: usize,
    ) -> i32;
    fn delete_block(tier: u32, key: *const u8, key_len: usize) -> i32;
}

#[derive(Clone, Copy)]
pub enum Verb {
    Read,
    Write,
    Delete,
}

pub struct Call {
    pub verb: Verb,
    pub tier: u32,
    pub key: Vec<u8>,
    pub buffer: Vec<u8>,
}

#[derive(Default)]
struct Outcome {
    result: Cell<Option<(i32, Vec<u8>)>>,
    waker: Cell<Option<Waker>>,
}

thread_local! {
    /// By ticket. The table owns the buffers, so they outlive a future that is dropped.
    static PENDING_CALLS: RefCell<LiteMap<u32, (Call, Rc<Outcome>)>> = const { RefCell::new(LiteMap::new()) };
}

impl Call {
    /// Calls the import at once. The future gives its code, and the buffer of a read.
    pub fn start(self, may_pend: bool) -> impl Future<Output = (i32, Vec<u8>)> {
        let mut later: Option<Rc<Outcome>> = None;
        let mut at_once = self.attempt(may_pend, || later.insert(Rc::default()).clone());
        poll_fn(move |context| {
            let Some(outcome) = &later else {
                return at_once.take().map_or(Poll::Pending, Poll::Ready);
            };
            let result = outcome.result.take();
            outcome.waker.set(result.is_none().then(|| context.waker().clone()));
            result.map_or(Poll::Pending, Poll::Ready)
        })
    }

    /// Gives the result, or else files the call under its ticket, with an `outcome` to fill.
    fn attempt(
        mut self,
        may_pend: bool,
        outcome: impl FnOnce() -> Rc<Outcome>,
    ) -> Option<(i32, Vec<u8>)> {
        let (key, key_len) = (self.key.as_ptr(), self.key.len());
        let (buffer, len) = (self.buffer.as_mut_ptr(), self.buffer.len());
        // SAFETY: each pointer covers its length, and nothing else refers to either buffer until the
        // host has given its final answer.
        let code = unsafe {
            match self.verb {
                Verb::Read => read_block(self.tier, key, key_len, buffer, len),
                Verb::Write => write_block(self.tier, key, key_len, buffer, len),
                Verb::Delete => delete_block(self.tier, key, key_len),
            }
        };
        if code == PENDING && may_pend {
            PENDING_CALLS.with_borrow_mut(|calls| calls.insert(key as u32, (self, outcome())));
            return None;
        }
        Some((code, if matches!(self.verb, Verb::Read) { self.buffer } else { Vec::new() }))
    }
}

pub fn resume(ticket: u32) -> Result<()> {
    let pending = PENDING_CALLS.with_borrow_mut(|calls| calls.remove(&ticket));
    let (call, outcome) = pending.ok_or_else(|| {
        Failure::new(INVALID_HANDLE, format!("no import is pending under ticket {ticket}"))
    })?;
    if let Some(result) = call.attempt(true, || outcome.clone()) {
        outcome.result.set(Some(result));
        if let Some(waker) = outcome.waker.take() {
            waker.wake();
        }
    }
    Ok(())
}
