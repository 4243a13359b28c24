//! Why a request fails, as one of the protocol's codes.

use cairn_core::ErrorKind;
use cairn_protocol::abi::{Reason, code};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug)]
pub struct Error {
    pub code: i32,
    pub message: String,
    pub reason: Option<Reason>,
}

impl Error {
    pub(crate) fn new(code: i32, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), reason: None }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(code::INVALID_INPUT, message)
    }
}

impl From<cairn_core::Error> for Error {
    fn from(error: cairn_core::Error) -> Self {
        use cairn_core::Reason as Cause;
        let code = match error.kind() {
            ErrorKind::NotFound => code::NOT_FOUND,
            ErrorKind::Corrupt => code::CORRUPT,
            ErrorKind::NoSpace => code::NO_SPACE,
            ErrorKind::InvalidInput => code::INVALID_INPUT,
            ErrorKind::ReadOnly => code::READ_ONLY,
            ErrorKind::UnsupportedFormat => code::UNSUPPORTED_FORMAT,
            _ => code::IO,
        };
        let reason = match error.reason() {
            Some(Cause::Limit) => Some(Reason::Limit),
            Some(Cause::Dimension) => Some(Reason::Dimension),
            Some(Cause::NotFinite) => Some(Reason::NotFinite),
            Some(Cause::Exists) => Some(Reason::Exists),
            Some(Cause::Quota) => Some(Reason::Quota),
            Some(Cause::Count) => Some(Reason::Count),
            Some(Cause::Missing) => Some(Reason::Missing),
            _ => None,
        };
        Self { code, message: error.message().to_owned(), reason }
    }
}

impl From<cairn_envelope::Error> for Error {
    fn from(error: cairn_envelope::Error) -> Self {
        use cairn_envelope::Error as Cause;
        let (code, reason) = match error {
            Cause::BadMagic => (code::CORRUPT, Some(Reason::BadMagic)),
            Cause::BadVersion(_) => (code::CORRUPT, Some(Reason::BadVersion)),
            Cause::BadHmac => (code::CORRUPT, Some(Reason::BadHmac)),
            Cause::Decompression(_) => (code::CORRUPT, Some(Reason::Decompression)),
            Cause::HashMismatch { .. } => (code::CORRUPT, Some(Reason::HashMismatch)),
            Cause::TooLarge { .. } => (code::INVALID_INPUT, Some(Reason::TooLarge)),
            _ => (code::INVALID_INPUT, None),
        };
        Self { code, message: error.to_string(), reason }
    }
}
