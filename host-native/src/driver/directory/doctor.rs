//! Tries on a file system each step of a commit.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Instant;

use rustix::fs::{Access, access};
use rustix::io::Errno;
use unit_prefix::NumberPrefix;

use super::layout::{LOG_FOLDERS, OTHER_FOLDERS, ROOTS, SCRATCH};
use super::{Directory, temporary};
use crate::driver::Written;
use crate::driver::findings::{Findings, Verdict, probe_name};
use crate::error::FileContext;
use crate::os::volume::{self, Room};
use crate::{Error, ErrorKind, Result};

const LITTLE_SPACE: u64 = 256 << 20;
const FEW_FILES: u64 = 1000;

/// Returns whether the directory can be read.
pub(crate) fn examine(path: &Path, findings: &mut Findings) -> bool {
    let root = match Directory::open(path) {
        Ok(directory) => directory.root,
        Err(error) => {
            findings.note("location", Verdict::Failed, format!("{error}: choose another"));
            return false;
        }
    };
    findings.note("location", Verdict::Ok, format!("the directory {}", root.display()));

    // A store that does not exist yet will be on the file system of its nearest ancestor.
    let scratch = root.join(SCRATCH);
    let folder = scratch.ancestors().find(|folder| folder.exists()).unwrap_or(&root);
    if findings.add("sync", check_sync(folder)) {
        findings.add("create-only", check_create_only(folder));
    }
    if root.join(ROOTS).exists() {
        findings.add("permissions", check_permissions(&root));
    }
    examine_space(folder, findings);
    true
}

fn check_sync(folder: &Path) -> Result<String> {
    let start = Instant::now();
    let synced =
        temporary::write(folder, b"probe").and_then(|_file| File::open(folder)?.sync_all());
    synced.map_err(|cause| {
        let advice = match cause.kind() {
            io::ErrorKind::PermissionDenied => "change its owner or mode",
            io::ErrorKind::ReadOnlyFilesystem => "mount it for writing",
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "free some space",
            _ => "use another file system",
        };
        let message = format!("cannot write and sync in {}: {cause}; {advice}", folder.display());
        Error::new(ErrorKind::Io, message)
    })?;
    Ok(format!("a file and its folder took {:.1} ms", start.elapsed().as_secs_f64() * 1000.0))
}

fn check_create_only(folder: &Path) -> Result<&'static str> {
    let probe = folder.join(probe_name());
    let create = || temporary::move_unless_taken(temporary::write(folder, b"probe")?, &probe);
    let outcomes = create().and_then(|first| Ok([first, create()?]));
    let _ = fs::remove_file(&probe);
    if outcomes.or_cannot("create a file in", folder)? == [Written::Created, Written::AlreadyExists]
    {
        return Ok("a second file of one name is refused");
    }
    Err(Error::new(ErrorKind::Io, "a file was overwritten: use another file system"))
}

/// One put by another user, such as root, can leave a folder or a file that bars the owner.
fn check_permissions(root: &Path) -> Result<&'static str> {
    let require = |path: &Path, right, verb| {
        if access(path, right) != Err(Errno::ACCESS) {
            return Ok(());
        }
        let owner = path.metadata().or_cannot("read", path)?.uid();
        let message = format!(
            "no permission to {verb} {}, which belongs to user {owner}: \
             have that user or root run `chown -R` or `chmod -R` on the store",
            path.display()
        );
        Err(Error::new(ErrorKind::Io, message))
    };
    for folder in LOG_FOLDERS.iter().chain(&OTHER_FOLDERS).map(|name| root.join(name)) {
        require(&folder, Access::READ_OK | Access::WRITE_OK | Access::EXEC_OK, "write in")?;
        let mut files = fs::read_dir(folder).into_iter().flatten().flatten();
        files.try_for_each(|file| require(&file.path(), Access::READ_OK, "read"))?;
    }
    Ok("every folder can be written, and every block read")
}

fn examine_space(folder: &Path, findings: &mut Findings) {
    let (verdict, message) = match volume::room(folder) {
        Err(cause) => (Verdict::Warning, format!("cannot be measured: {cause}")),
        Ok(Room { free_files: Some(files @ ..FEW_FILES), .. }) => {
            (Verdict::Warning, format!("room for only {files} files: remove some"))
        }
        Ok(Room { free: free @ ..LITTLE_SPACE, .. }) => {
            (Verdict::Warning, format!("only {}: free some, or run `cairn gc`", size(free)))
        }
        Ok(Room { free, .. }) => (Verdict::Ok, size(free)),
    };
    findings.note("free space", verdict, message);
}

fn size(bytes: u64) -> String {
    match NumberPrefix::binary(bytes as f64) {
        NumberPrefix::Standalone(bytes) => format!("{bytes} B"),
        NumberPrefix::Prefixed(prefix, count) => format!("{count:.2} {prefix}B"),
    }
}
