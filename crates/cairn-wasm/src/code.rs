//! The result codes that cross the boundary, in both directions.

use cairn_tensor::{Error, ErrorKind};

pub const OK: i32 = 0;
pub const INVALID_HANDLE: i32 = -1;
pub const NOT_FOUND: i32 = -2;
pub const BUDGET_EXHAUSTED: i32 = -3;
pub const IO: i32 = -4;
pub const CORRUPT: i32 = -5;
pub const BUFFER_TOO_SMALL: i32 = -6;
pub const INVALID_POLICY: i32 = -7;
pub const NULL_POINTER: i32 = -8;
pub const ALLOC_FAILED: i32 = -9;
pub const PENDING: i32 = -10;
pub const INVALID_INPUT: i32 = -14;

pub type Result<T> = std::result::Result<T, Failure>;

pub struct Failure {
    pub code: i32,
    pub message: String,
    #[cfg_attr(not(feature = "store"), expect(dead_code, reason = "only replies carry it"))]
    pub reason: Option<&'static str>,
}

impl Failure {
    pub fn new(code: i32, message: impl ToString) -> Self {
        Self { code, message: message.to_string(), reason: None }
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
        Self { code, message, reason: None }
    }
}
