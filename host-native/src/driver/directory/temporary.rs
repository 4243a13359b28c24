//! The temporary files through which a block appears whole.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use tempfile::TempPath;

use crate::driver::Written;
use crate::os::{owner, rename};

/// A live writer holds a temporary file for moments, so one this old belongs to a dead one.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

/// Writes and syncs a file that is deleted when the result is dropped. Its name is `OWNER_RANDOM`.
pub fn write(scratch: &Path, bytes: &[u8]) -> io::Result<TempPath> {
    let prefix = format!("{}_", owner::this_process().unwrap_or_default());
    let (mut file, path): (File, _) = tempfile::Builder::new()
        .prefix(&prefix)
        .rand_bytes(20)
        .permissions(Permissions::from_mode(0o666)) // Less the umask, as for any other file.
        .tempfile_in(scratch)?
        .into_parts();
    file.write_all(bytes)?;
    file.sync_all()?;
    Ok(path)
}

pub fn move_unless_taken(file: TempPath, destination: &Path) -> io::Result<Written> {
    let moved = match fs::hard_link(&file, destination) {
        Err(error) if rename::lacks_hard_links(&error) => rename_unless_taken(&file, destination),
        linked => linked,
    };
    match moved {
        Ok(()) => Ok(Written::Created),
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(Written::AlreadyExists),
        Err(error) => Err(error),
    }
}

fn rename_unless_taken(file: &Path, destination: &Path) -> io::Result<()> {
    rename::unless_taken(file, destination).unwrap_or_else(|| {
        Err(io::Error::other(
            "this file system has neither hard links nor a rename that refuses to overwrite, \
             so it cannot hold a store safely",
        ))
    })
}

/// Deletes what killed writers left. This only saves space, so failures are ignored.
pub fn sweep(scratch: &Path) {
    for entry in fs::read_dir(scratch).into_iter().flatten().flatten() {
        let modified = entry.metadata().and_then(|metadata| metadata.modified());
        let is_old =
            modified.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED_AFTER));
        let name = entry.file_name();
        let owner = name.to_str().and_then(|name| name.split_once('_'));
        if is_old || owner.is_some_and(|(owner, _)| owner::has_ended(owner)) {
            let _ = fs::remove_file(entry.path());
        }
    }
}
