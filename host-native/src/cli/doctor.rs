//! `cairn doctor`.

use std::path::Path;

use cairn::envelope::Key;
use cairn::{Error, ErrorKind, Finding, Result, Verdict};

use crate::console::Console;
use crate::text;

pub fn run(location: &Path, key: Option<Key>, console: &mut Console) -> Result<()> {
    let findings = cairn::doctor(location, key)?;
    let lines = || findings.iter().map(line).collect();
    let printed = console.result_field("findings", &findings, lines);
    match findings.iter().filter(|finding| finding.verdict == Verdict::Failed).count() {
        0 => printed,
        failures => {
            let checks = text::count(failures as u64, "check", "checks");
            Err(Error::new(ErrorKind::Io, format!("{checks} failed")))
        }
    }
}

fn line(Finding { check, verdict, message }: &Finding) -> String {
    let verdict = match verdict {
        Verdict::Ok => "ok",
        Verdict::Warning => "warning",
        Verdict::Failed => "FAILED",
    };
    format!("{verdict:<8} {check:<12} {message}")
}
