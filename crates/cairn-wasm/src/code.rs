//! The result codes that cross the boundary, in both directions.

use cairn_core::{Error, ErrorKind};

pub const OK: i32 = 0;
pub const INVALID_HANDLE: i32 = -1;
pub const NOT_FOUND: i32 = -2;
pub const IO: i32 = -4;
pub const CORRUPT: i32 = -5;
pub const BUFFER_TOO_SMALL: i32 = -6;
pub const INVALID_POLICY: i32 = -7;
pub const NULL_POINTER: i32 = -8;
pub const PENDING: i32 = -10;
pub const EXISTS: i32 = -11;
pub const NO_SPACE: i32 = -12;
pub const READ_ONLY: i32 = -13;
pub const INVALID_INPUT: i32 = -14;
pub const UNSUPPORTED_FORMAT: i32 = -15;

pub type Result<T> = std::result::Result<T, Failure>;

pub struct Failure {
    pub code: i32,
    pub message: String,
}

impl Failure {
    pub fn new(code: i32, message: impl ToString) -> Self {
        Self { code, message: message.to_string() }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error.kind() {
            ErrorKind::NotFound => NOT_FOUND,
            ErrorKind::Corrupt => CORRUPT,
            ErrorKind::NoSpace => NO_SPACE,
            ErrorKind::InvalidInput => INVALID_INPUT,
            ErrorKind::ReadOnly => READ_ONLY,
            ErrorKind::UnsupportedFormat => UNSUPPORTED_FORMAT,
            _ => IO,
        };
        Self::new(code, error)
    }
}

/// The engine's error for an import that failed while `doing` something.
pub fn host_error(code: i32, doing: std::fmt::Arguments) -> Error {
    match code {
        NO_SPACE => Error::new(ErrorKind::NoSpace, format!("no space left to {doing}")),
        READ_ONLY => {
            Error::new(ErrorKind::ReadOnly, format!("the store is read-only: cannot {doing}"))
        }
        IO => Error::new(ErrorKind::Io, format!("cannot {doing}")),
        _ => Error::new(ErrorKind::Io, format!("cannot {doing}: the host answered {code}")),
    }
}
