//! The numbers that `docs/abi.md` defines.

use crate::ErrorKind;
use crate::driver::Tier;

/// A put does not read back the chunks that it shares if that would download them.
pub fn policy(is_remote: bool) -> String {
    let capabilities = r#"{"ranged_reads":true,"create_only":true,"pending":true}"#;
    format!(r#"{{"abi":1,"trust_index":{is_remote},"capabilities":{capabilities}}}"#)
}

pub const OK: i32 = 0;
pub const NOT_FOUND: i32 = -2;
pub const BUDGET_EXHAUSTED: i32 = -3;
pub const IO: i32 = -4;
pub const CORRUPT: i32 = -5;
pub const BUFFER_TOO_SMALL: i32 = -6;
pub const INVALID_POLICY: i32 = -7;
pub const PENDING: i32 = -10;
pub const EXISTS: i32 = -11;
pub const NO_SPACE: i32 = -12;
pub const READ_ONLY: i32 = -13;
pub const INVALID_INPUT: i32 = -14;
pub const UNSUPPORTED_FORMAT: i32 = -15;

/// The status of a reply that only reports progress.
pub const PROGRESS: i32 = 1;

#[derive(Clone, Copy)]
pub enum Verb {
    Start = 1,
    Step = 2,
    Resume = 3,
    Cancel = 4,
    Length = 6,
    Remove = 7,
    Save = 8,
    Audit = 9,
    LendErrand = 11,
    RunErrand = 12,
    SettleErrand = 13,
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
