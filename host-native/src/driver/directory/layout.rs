//! Tells a store from a directory that belongs to someone else.

use std::ffi::OsString;
use std::path::Path;
use std::{fs, io};

use crate::driver::block_number;
use crate::error::FileContext;
use crate::{Error, Result};

/// Created before any other folder, which is how the start of a store is known.
pub const ROOTS: &str = "roots";
pub const SCRATCH: &str = "tmp";
pub const TENSORS: &str = "tensors";

pub const LOG_FOLDERS: [&str; 3] = [ROOTS, "checkpoints", "commits"];
pub const OTHER_FOLDERS: [&str; 5] = ["index", "catalog", "data", TENSORS, SCRATCH];
/// A new volume or ZFS dataset may show these and nothing else.
const VOLUME_FOLDERS: [&str; 2] = ["lost+found", ".zfs"];

#[derive(Clone, Copy, Eq, PartialEq)]
pub enum State {
    /// Absent, empty, or being created at this moment.
    Unfinished,
    Established,
}

pub fn recognise(root: &Path) -> Result<State> {
    if root.metadata().is_ok_and(|metadata| !metadata.is_dir()) {
        return Err(Error::invalid(format!("{} is not a directory", root.display())));
    }
    // Listed first: a process that is creating the store makes `roots` before whatever is seen
    // here, so the looks below cannot miss it.
    let mut entries = names_in(root).or_cannot("open", root)?;
    entries.retain(|name| !VOLUME_FOLDERS.iter().any(|it| name == it));

    let mut has_foreign_roots = false;
    for folder in LOG_FOLDERS {
        let path = root.join(folder);
        match contents_of(&path).or_cannot("open", &path)? {
            Contents::Blocks => return Ok(State::Established),
            Contents::Foreign => has_foreign_roots |= folder == ROOTS,
            Contents::Nothing => {}
        }
    }

    let is_ours = |name: &OsString| LOG_FOLDERS.iter().chain(&OTHER_FOLDERS).any(|it| name == it);
    let is_begun = root.join(ROOTS).is_dir() && !has_foreign_roots && entries.iter().all(is_ours);
    if entries.is_empty() || is_begun {
        return Ok(State::Unfinished);
    }
    Err(Error::invalid(format!("{} is not empty and is not a Cairn store", root.display())))
}

enum Contents {
    Nothing,
    /// At least one block, and perhaps stray files too.
    Blocks,
    Foreign,
}

fn contents_of(folder: &Path) -> io::Result<Contents> {
    let mut contents = Contents::Nothing;
    if folder.is_file() {
        return Ok(Contents::Foreign);
    }
    for name in list(folder)? {
        if name?.to_str().and_then(block_number).is_some() {
            return Ok(Contents::Blocks);
        }
        contents = Contents::Foreign;
    }
    Ok(contents)
}

fn names_in(folder: &Path) -> io::Result<Vec<OsString>> {
    list(folder)?.collect()
}

/// A missing folder lists as empty.
fn list(folder: &Path) -> io::Result<impl Iterator<Item = io::Result<OsString>>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        entries => Some(entries?),
    };
    Ok(entries.into_iter().flatten().map(|entry| Ok(entry?.file_name())))
}
