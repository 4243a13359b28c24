//! How an export fails.

use cairn_protocol::abi::code::*;
use cairn_tensor::{Error, ErrorKind};

pub type Result<T> = std::result::Result<T, Failure>;

pub struct Failure {
    pub code: i32,
    pub message: String,
}

impl Failure {
    pub fn new(code: i32, message: impl ToString) -> Self {
        Self { code, message: message.to_string() }
    }

    pub fn uninitialised() -> Self {
        Self::new(INVALID_HANDLE, "tts_init has not been called")
    }

    pub fn unknown_verb(verb: u32) -> Self {
        Self::new(INVALID_HANDLE, format!("unknown verb {verb}"))
    }
}

impl From<Error> for Failure {
    fn from(Error { kind, message }: Error) -> Self {
        let code = match kind {
            ErrorKind::Absent => NOT_FOUND,
            ErrorKind::BudgetExhausted => BUDGET_EXHAUSTED,
            ErrorKind::Io => IO,
            ErrorKind::Corrupt => CORRUPT,
            ErrorKind::OutputTooSmall => BUFFER_TOO_SMALL,
            ErrorKind::OutOfMemory => ALLOC_FAILED,
            ErrorKind::InvalidInput => INVALID_INPUT,
        };
        Self { code, message }
    }
}

#[cfg(feature = "store")]
impl From<cairn_service::Error> for Failure {
    fn from(error: cairn_service::Error) -> Self {
        Self { code: error.code, message: error.message }
    }
}
