//! The crate's one error type.

use alloc::string::String;
use core::fmt;

pub type Result<T> = core::result::Result<T, Error>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The block was evicted, or never stored.
    Absent,
    /// Blocks were due to move, and the budget allowed none of them to.
    BudgetExhausted,
    Io,
    Corrupt,
    OutputTooSmall,
    OutOfMemory,
    InvalidInput,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub kind: ErrorKind,
    pub message: String,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl core::error::Error for Error {}

/// `error!(Corrupt, "{key} is damaged")`
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::Error { kind: $crate::ErrorKind::$kind, message: alloc::format!($($message)+) }
    };
}
pub(crate) use error;
