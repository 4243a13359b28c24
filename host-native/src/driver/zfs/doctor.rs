//! Looks at a dataset's properties, and tries the rights that snapshots need.

use super::dataset::{Dataset, Properties};
use super::mirror::HOLD_TAG;
use crate::driver::examine_directory;
use crate::driver::findings::{Findings, Verdict, probe_name};
use crate::{Error, ErrorKind, Result};

/// A property, the values that do harm, how much, what harm, and a better value.
type Rule = (&'static str, fn(&str) -> bool, Verdict, &'static str, &'static str);

const RULES: [Rule; 6] = [
    ("sync", |it| it == "disabled", Verdict::Failed, "loses commits in a power cut", "standard"),
    ("readonly", |it| it == "on", Verdict::Failed, "allows no writing", "off"),
    ("checksum", |it| it == "off", Verdict::Warning, "keeps ZFS from healing damage", "on"),
    ("atime", |it| it == "on", Verdict::Warning, "makes reads write", "off"),
    ("dedup", |it| !matches!(it, "" | "off"), Verdict::Warning, "repeats Cairn's work", "off"),
    ("recordsize", is_small_record, Verdict::Warning, "splits blocks finely", "128K"),
];

fn is_small_record(bytes: &str) -> bool {
    bytes.parse().is_ok_and(|bytes: u64| bytes < 64 << 10)
}

/// Returns whether the dataset can be read.
pub(crate) fn examine(name: &str, findings: &mut Findings) -> Result<bool> {
    let dataset = Dataset::named(name)?;
    let properties = match dataset.properties() {
        Ok(Some(properties)) => properties,
        Ok(None) => return Ok(findings.add("dataset", check_parent(name))),
        Err(error) => return Ok(findings.add("dataset", Err::<String, _>(error))),
    };
    examine_properties(&dataset, &properties, findings);
    let path = dataset.mount_point(properties);
    findings.add("dataset", path.clone().map(|_| format!("{name} is mounted")));
    let is_readable = path.is_ok_and(|path| examine_directory(&path, findings));
    if is_readable {
        findings.add("rights", check_rights(&dataset));
    }
    Ok(is_readable)
}

fn check_parent(name: &str) -> Result<String> {
    let parent = Dataset { name: name.rsplit_once('/').map_or(name, |(parent, _)| parent).into() };
    if parent.properties()?.is_some() {
        return Ok(format!("{name} does not exist; a put by root will create it"));
    }
    let message = format!("{} does not exist: create it, or see `zfs list`", parent.name);
    Err(Error::new(ErrorKind::NotFound, message))
}

fn examine_properties(dataset: &Dataset, properties: &Properties, findings: &mut Findings) {
    let mut are_fitting = true;
    for (name, is_harmful, verdict, harm, better) in RULES {
        let value = properties.get(name);
        if is_harmful(value) {
            let advice = format!("run `zfs set {name}={better} {}`", dataset.quoted());
            findings.note("properties", verdict, format!("{name}={value} {harm}: {advice}"));
            are_fitting = false;
        }
    }
    if are_fitting {
        findings.note("properties", Verdict::Ok, "they suit a store");
    }
}

fn check_rights(dataset: &Dataset) -> Result<&'static str> {
    let probe = format!("{}@cairn-{}", dataset.name, probe_name());
    dataset.run(&["snapshot", "-o", "cairn:probe=on", &probe])?;
    let held = dataset.run(&["hold", HOLD_TAG, &probe]);
    let released = held.and_then(|_| dataset.run(&["release", HOLD_TAG, &probe]));
    if let Err(error) = dataset.run(&["destroy", &probe]) {
        let error = released.err().unwrap_or(error);
        return Err(Error::new(error.kind(), format!("{error}. Then remove {probe}")));
    }
    released.map(|_| "snapshots can be taken, held, released and destroyed")
}
