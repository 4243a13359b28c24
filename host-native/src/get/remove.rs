//! Removes a directory tree. The standard library's way needs a descriptor for every level.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::Path;

use rustix::fs::{AtFlags, FileType, unlinkat};

use crate::cursor::Cursor;

pub fn remove_tree(path: &Path) -> io::Result<()> {
    let mut cursor = Cursor::new(File::open(path)?, path)?;
    // For each level, the directories left there. The last of them is the one being emptied.
    let mut levels = vec![remove_files(&cursor)?];
    while let Some(directories) = levels.last() {
        if let Some(name) = directories.last() {
            cursor.enter(name)?;
            levels.push(remove_files(&cursor)?);
            continue;
        }
        levels.pop();
        if let Some(emptied) = levels.last_mut().and_then(Vec::pop) {
            cursor.leave()?;
            unlinkat(cursor.directory(), emptied, AtFlags::REMOVEDIR)?;
        }
    }
    fs::remove_dir(path)
}

/// Removes all of the current directory's children but the directories, which it returns.
fn remove_files(cursor: &Cursor) -> io::Result<Vec<OsString>> {
    let mut directories = Vec::new();
    for child in cursor.children()? {
        if child.file_type == FileType::Directory {
            directories.push(child.name);
        } else {
            unlinkat(cursor.directory(), child.name, AtFlags::empty())?;
        }
    }
    Ok(directories)
}
