//! The one error type, whose kinds match the choices that a caller has.

use std::path::Path;
use std::{fmt, io};

use cairn_protocol::abi::Reason;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No such store, artifact or source file.
    NotFound,
    /// Stored bytes are damaged or missing.
    Corrupt,
    NoSpace,
    InvalidInput,
    ReadOnly,
    /// The store needs a newer Cairn.
    UnsupportedFormat,
    /// Tensor blocks were due to move, and a tick's budget allowed none of them to.
    BudgetExhausted,
    /// An [`Interrupt`](crate::Interrupt) stopped the work.
    Interrupted,
    /// Whoever was reading the output has gone.
    BrokenPipe,
    Io,
}

impl ErrorKind {
    /// The stable name of this kind, the same on every host.
    pub fn code(self) -> &'static str {
        match self {
            Self::NotFound => "NOT_FOUND",
            Self::Corrupt => "CORRUPT",
            Self::NoSpace => "NO_SPACE",
            Self::InvalidInput => "INVALID_INPUT",
            Self::ReadOnly => "READ_ONLY",
            Self::UnsupportedFormat => "UNSUPPORTED_FORMAT",
            Self::BudgetExhausted => "BUDGET_EXHAUSTED",
            Self::Interrupted => "INTERRUPTED",
            Self::BrokenPipe | Self::Io => "IO",
        }
    }

    pub(crate) fn of(cause: &io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::NoSpace,
            io::ErrorKind::BrokenPipe => Self::BrokenPipe,
            _ => Self::Io,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    reason: Option<Reason>,
    message: String,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, reason: None, message: message.into() }
    }

    /// A failure of the operating system while it was asked to do `action`, such as "read x".
    pub fn io(action: impl fmt::Display, cause: impl Into<io::Error>) -> Self {
        let cause = cause.into();
        Self::new(ErrorKind::of(&cause), format!("cannot {action}: {cause}"))
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub fn reason(&self) -> Option<Reason> {
        self.reason
    }

    /// The same failure, after words that say where it happened.
    #[doc(hidden)]
    pub fn within(self, context: impl fmt::Display) -> Self {
        Self { message: format!("{context}: {}", self.message), ..self }
    }

    pub(crate) fn because(self, reason: Option<Reason>) -> Self {
        Self { reason, ..self }
    }

    #[doc(hidden)]
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Names the file that a failed system call was about.
pub(crate) trait FileContext<T> {
    fn or_cannot(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T, E: Into<io::Error>> FileContext<T> for Result<T, E> {
    fn or_cannot(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(format_args!("{verb} {}", path.display()), cause))
    }
}

pub(crate) fn engine_failed(cause: impl fmt::Display) -> Error {
    Error::new(ErrorKind::Io, format!("the engine failed: {cause:#}"))
}
