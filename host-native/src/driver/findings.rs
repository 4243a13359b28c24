//! What trying out a location has shown.

use serde::Serialize;

use crate::Result;

#[derive(Clone, Copy, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Ok,
    /// The store works, but could work better.
    Warning,
    /// Some or all of the store's calls will fail, or are unsafe.
    Failed,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Finding {
    pub check: &'static str,
    pub verdict: Verdict,
    /// What was seen and, unless all is well, what to change.
    pub message: String,
}

#[derive(Default)]
pub(crate) struct Findings(pub Vec<Finding>);

impl Findings {
    pub fn note(&mut self, check: &'static str, verdict: Verdict, message: impl Into<String>) {
        self.0.push(Finding { check, verdict, message: message.into() });
    }

    /// Notes what a check saw or why it failed, and returns whether it passed.
    pub fn add(&mut self, check: &'static str, result: Result<impl Into<String>>) -> bool {
        let has_passed = result.is_ok();
        match result {
            Ok(message) => self.note(check, Verdict::Ok, message),
            Err(error) => self.note(check, Verdict::Failed, error.to_string()),
        }
        has_passed
    }
}

/// Names a probe, so that doctors who run at once do not meet.
pub(crate) fn probe_name() -> String {
    format!("doctor-{:016x}", getrandom::u64().unwrap_or_else(|_| crate::os::now()))
}
