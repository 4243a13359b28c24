//! The annex as a WebAssembly module, which answers one message at a time. Only the unmangled
//! names of its exports are `unsafe`: no other symbol in the module has them.

#![cfg(target_arch = "wasm32")]
#![allow(unsafe_code)]

use cairn_annex::Annex;
use std::cell::RefCell;

thread_local! {
    static ANNEX: RefCell<Annex> = RefCell::default();
    /// The message, and then its answer.
    static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Gives the buffer this length, and returns its address.
#[unsafe(no_mangle)]
pub extern "C" fn tts_buffer(len: u32) -> u32 {
    BUFFER.with_borrow_mut(|buffer| {
        buffer.resize(len as usize, 0);
        buffer.as_mut_ptr() as u32
    })
}

/// Replaces the message in the buffer by its answer, and returns the answer's length.
#[unsafe(no_mangle)]
pub extern "C" fn tts_answer() -> u32 {
    BUFFER.with_borrow_mut(|buffer| {
        *buffer = ANNEX.with_borrow_mut(|annex| annex.answer(buffer));
        buffer.len() as u32
    })
}
