//! The program execution layer: graphs that derive artifacts from artifacts, the receipts that they
//! leave, and views over those receipts. `docs/programs.md` is the contract.

#![no_std]

extern crate alloc;

mod certificate;
mod evaluate;
mod json;
mod keeper;
mod program;
mod receipt;
mod registry;
mod replay;
mod run;
mod step;
mod trace;
mod trees;
mod values;

pub use certificate::{Signer, Trust, certify, check, public_key};
pub use program::Program;
pub use receipt::Receipt;
pub use registry::{Filter, Record, publish, receipts};
pub use replay::replay;
pub use run::{Ran, Submission, run};
pub use trace::{Trace, trace};

use alloc::vec::Vec;
use cairn_annex::{Answer, Question};
use cairn_core::{Digest, HashId, Ref, Result};
use futures_util::future::LocalBoxFuture;

/// The version of what programs mean. Anything that could change a run's outputs, or make a run
/// fail that once succeeded, changes this.
pub const SEMANTICS: u64 = 1;

/// What the layer needs from outside the engine. An error from either call ends the work cleanly.
pub trait Host {
    /// Carries a question to the annex, and brings back its answer.
    fn ask(&self, question: Vec<u8>) -> LocalBoxFuture<'_, Result<Vec<u8>>>;

    /// Told now and then how many bytes have been worked through.
    fn report(&self, done: u64) -> LocalBoxFuture<'_, Result<()>>;
}

/// `error!(Corrupt, "{key} is missing")`
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        cairn_core::Error::new(cairn_core::ErrorKind::$kind, alloc::format!($($message)+))
    };
}
pub(crate) use error;

/// The answer borrows from `buffer`.
async fn ask<'a>(
    host: &dyn Host,
    question: Question<'_>,
    buffer: &'a mut Vec<u8>,
) -> Result<Answer<'a>> {
    *buffer = host.ask(question.encode()).await?;
    Answer::decode(buffer).ok_or_else(strange_answer)
}

fn strange_answer() -> cairn_core::Error {
    error!(Io, "the annex is of another version than the engine")
}

/// The digest of parts that cannot run into each other.
fn digest(parts: &[&[u8]]) -> Digest {
    let mut bytes = Vec::new();
    for part in parts {
        bytes.extend_from_slice(&(part.len() as u64).to_le_bytes());
        bytes.extend_from_slice(part);
    }
    Ref::of(HashId::Blake3, &bytes).digest
}
