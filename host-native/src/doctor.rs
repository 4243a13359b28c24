//! Says what a location can do, and what to change.

use std::path::Path;

use serde::Serialize;

use crate::driver::{self, Location};
use crate::envelope::Key;
use crate::{Access, ErrorKind, Result, Store};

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

/// Tries out a location with files, objects or ZFS snapshots that it removes again. It creates no
/// store and changes none. Only a location or setting that is malformed is an error.
pub fn doctor(location: impl AsRef<Path>, key: Option<Key>) -> Result<Vec<Finding>> {
    let mut findings = Findings::default();
    let is_open_to_reading = match Location::parse(location.as_ref())? {
        Location::Web(_) => true,
        Location::Directory(path) if crate::bundle::is_at(path) => true,
        Location::Directory(path) => driver::examine_directory(path, &mut findings),
        Location::Zfs(dataset) => driver::examine_zfs(dataset, &mut findings)?,
        Location::S3(place) => driver::examine_s3(place, &mut findings)?,
    };
    if is_open_to_reading {
        findings.add("store", describe_store(location.as_ref(), key));
    }
    Ok(findings.0)
}

fn describe_store(location: &Path, key: Option<Key>) -> Result<String> {
    match Store::open_with_key(location, Access::Read, key).and_then(|mut store| store.stats()) {
        Ok(stats) => Ok(format!("opens, with format {}", stats.format)),
        Err(error) if error.kind() == ErrorKind::NotFound => {
            Ok("there is none yet; a put will create it".to_owned())
        }
        Err(error) if error.kind() == ErrorKind::Corrupt => {
            Err(crate::Error::new(error.kind(), format!("{error}: run `cairn repair`")))
        }
        Err(error) => Err(error),
    }
}

#[derive(Default)]
pub(crate) struct Findings(Vec<Finding>);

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
    format!("doctor-{:016x}", getrandom::u64().unwrap_or_else(|_| crate::engine::now()))
}
