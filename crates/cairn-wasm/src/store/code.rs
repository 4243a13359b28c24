//! The codes that only the store uses, and how its errors map to and from codes.

use crate::code::{CORRUPT, Failure, INVALID_INPUT, IO, NOT_FOUND};
use cairn_core::{Error, ErrorKind, Reason};

pub const EXISTS: i32 = -11;
const NO_SPACE: i32 = -12;
const READ_ONLY: i32 = -13;
const UNSUPPORTED_FORMAT: i32 = -15;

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
        Self { reason: error.reason().map(Reason::name), ..Self::new(code, error) }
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
