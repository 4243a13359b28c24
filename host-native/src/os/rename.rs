//! The ways to move a file that not every file system has. A missing rename gives `None`.

use std::io;
use std::path::Path;

use rustix::fs::{CWD, RenameFlags, renameat_with};
use rustix::io::Errno;

pub fn unless_taken(from: &Path, to: &Path) -> Option<io::Result<()>> {
    rename(from, to, RenameFlags::NOREPLACE)
}

pub fn exchange(one: &Path, other: &Path) -> Option<io::Result<()>> {
    rename(one, other, RenameFlags::EXCHANGE)
}

fn rename(from: &Path, to: &Path, flags: RenameFlags) -> Option<io::Result<()>> {
    match renameat_with(CWD, from, CWD, to, flags) {
        // NFS and some FUSE file systems have only the plain rename.
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => None,
        renamed => Some(renamed.map_err(Into::into)),
    }
}

pub fn lacks_hard_links(error: &io::Error) -> bool {
    let refusals = [Errno::PERM, Errno::ACCESS, Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOSYS];
    Errno::from_io_error(error).is_some_and(|errno| refusals.contains(&errno))
}
