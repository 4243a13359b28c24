//! The engine's one error type.

use alloc::string::String;
use core::fmt;

pub type Result<T> = core::result::Result<T, Error>;

/// What a caller can tell apart, each kind calling for a different reaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    NotFound,
    /// Stored bytes are damaged or missing.
    Corrupt,
    NoSpace,
    InvalidInput,
    ReadOnly,
    /// The store needs a newer Cairn.
    UnsupportedFormat,
    /// The storage failed, and nothing changed.
    Io,
    /// The storage failed during a commit, which may or may not have happened.
    Uncertain,
    /// Another writer removed what this one relied on. Trying again is safe.
    Conflict,
}

/// Tells apart refusals of one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// A label or an embedding is too large.
    Limit,
    /// A vector's length is not that of its model.
    Dimension,
    NotFinite,
    /// The name is taken.
    Exists,
    Quota,
    /// The store holds as many entries as the caller allows.
    Count,
    /// A block or an object is not there at all.
    Missing,
}

impl Reason {
    pub fn name(self) -> &'static str {
        ["limit", "dimension", "not_finite", "exists", "quota", "count", "missing"][self as usize]
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    reason: Option<Reason>,
    message: String,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, reason: None, message: message.into() }
    }

    pub(crate) fn because(self, reason: Reason) -> Self {
        Self { reason: Some(reason), ..self }
    }

    pub fn reason(&self) -> Option<Reason> {
        self.reason
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub fn message(&self) -> &str {
        &self.message
    }

    pub(crate) fn is_damage(&self) -> bool {
        self.kind == ErrorKind::Corrupt
    }

    pub(crate) fn is_conflict(&self) -> bool {
        self.kind == ErrorKind::Conflict
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl core::error::Error for Error {}

/// `error!(Corrupt, "{key} is missing")`
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::Error::new($crate::ErrorKind::$kind, alloc::format!($($message)+))
    };
}
pub(crate) use error;

/// Sets damage apart from other failures, for callers that work around the first but not the rest.
pub(crate) fn split_damage<T>(result: Result<T>) -> Result<Result<T>> {
    match result {
        Err(error) if !error.is_damage() => Err(error),
        other => Ok(other),
    }
}
