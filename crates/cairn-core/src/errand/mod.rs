//! Errands: hashing, encoding and decoding, as an order in bytes that leads to an answer in bytes.
//! They need no store, so a host can have them run on other threads.

pub(crate) mod decode;
pub(crate) mod encode;
pub(crate) mod hash;
mod queue;
pub(crate) mod subtree;

pub use queue::Loan;
pub(crate) use queue::{Errand, Errands};

use crate::Error;
use crate::asl::encoding::Codec;
use crate::error::error;
use crate::wire::Input;
use alloc::vec::Vec;

/// An order's first byte.
const HASH: u8 = 1;
const ENCODE: u8 = 2;
const DECODE: u8 = 3;

/// Runs the errands that a store has lent, on any thread.
#[derive(Default)]
pub struct Helper(Codec);

impl Helper {
    /// The answer to [`Loan::order`].
    pub fn run(&mut self, order: &[u8]) -> Vec<u8> {
        run(order, &mut self.0)
    }
}

/// An order that cannot be carried out has an empty answer.
fn run(order: &[u8], codec: &mut Codec) -> Vec<u8> {
    let mut input = Input::new(order);
    let answer = match input.u8() {
        Some(HASH) => hash::run(input),
        Some(ENCODE) => encode::run(input, codec),
        Some(DECODE) => decode::run(input, codec),
        _ => None,
    };
    answer.unwrap_or_default()
}

fn malformed_answer() -> Error {
    error!(Io, "a helper's answer does not fit its errand")
}
