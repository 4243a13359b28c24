//! What `--json` prints where the library has no type for it.

use cairn::{PutResult, Reason};
use serde::Serialize;

/// A line on standard error.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Complaint<'a> {
    Warning {
        message: &'a str,
    },
    Error {
        code: &'a str,
        message: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        reason: Option<Reason>,
    },
}

#[derive(Serialize)]
pub struct Payload<'a> {
    pub hash: &'a str,
    pub size: u64,
}

#[derive(Serialize)]
pub struct Freed {
    pub removed: u64,
    pub size: u64,
}

#[derive(Serialize)]
pub struct Quota<'a> {
    pub limit: Option<u64>,
    pub tenant: &'a str,
}

/// One of the shell's statements.
#[derive(Serialize)]
pub struct Form {
    pub help: &'static str,
    pub statement: &'static str,
}

/// A put in the shell.
#[derive(Serialize)]
pub struct Announced<'a> {
    pub id: &'a str,
    #[serde(flatten)]
    pub stored: &'a PutResult,
}
