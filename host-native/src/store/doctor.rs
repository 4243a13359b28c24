//! Says what a location can do, and what to change.

use std::path::Path;

use cairn_envelope::Key;

use crate::driver::findings::{Finding, Findings};
use crate::driver::{self, Location};
use crate::{Access, ErrorKind, Result, Store};

/// Tries out a location with files, objects or ZFS snapshots that it removes again. It creates no
/// store and changes none. Only a location or setting that is malformed is an error.
pub fn doctor(location: impl AsRef<Path>, key: Option<Key>) -> Result<Vec<Finding>> {
    let mut findings = Findings::default();
    let is_open_to_reading = match Location::parse(location.as_ref())? {
        Location::Web(_) => true,
        Location::Directory(path) if driver::bundle::is_at(path) => true,
        Location::Directory(path) => driver::examine_directory(path, &mut findings),
        Location::Zfs(dataset) => driver::examine_zfs(dataset, &mut findings)?,
        #[cfg(feature = "s3")]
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
