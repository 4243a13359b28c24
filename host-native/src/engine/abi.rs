//! What the numbers of `docs/abi.md` mean to this host.

pub use cairn_protocol::abi::code::*;

use crate::ErrorKind;
use crate::driver::Tier;

/// A put does not read back the chunks that it shares if that would download them.
pub fn policy(is_remote: bool) -> String {
    let capabilities = r#"{"ranged_reads":true,"create_only":true,"pending":true}"#;
    format!(r#"{{"abi":1,"trust_index":{is_remote},"capabilities":{capabilities}}}"#)
}

pub fn tier(number: u32) -> Option<Tier> {
    [Tier::Log, Tier::Index, Tier::Data].get(number as usize).copied()
}

pub fn error_kind(code: i32) -> ErrorKind {
    match code {
        NOT_FOUND => ErrorKind::NotFound,
        CORRUPT => ErrorKind::Corrupt,
        NO_SPACE => ErrorKind::NoSpace,
        READ_ONLY => ErrorKind::ReadOnly,
        BUDGET_EXHAUSTED => ErrorKind::BudgetExhausted,
        INVALID_INPUT | INVALID_POLICY => ErrorKind::InvalidInput,
        UNSUPPORTED_FORMAT => ErrorKind::UnsupportedFormat,
        _ => ErrorKind::Io,
    }
}

/// The code with which an import reports a driver's failure.
pub fn failure_code(kind: ErrorKind) -> i32 {
    match kind {
        ErrorKind::NoSpace => NO_SPACE,
        ErrorKind::ReadOnly => READ_ONLY,
        _ => IO,
    }
}
