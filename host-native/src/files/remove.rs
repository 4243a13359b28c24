//! Removes a directory tree with one descriptor. The standard library needs one for every level.

use std::path::Path;
use std::{fs, io};

/// Removes `root`, a private directory.
///
/// Every directory is moved to the top before it is emptied. That keeps paths short at any depth,
/// and fails at a mount point instead of emptying it.
pub fn remove_tree(root: &Path) -> io::Result<()> {
    let mut doomed =
        fs::read_dir(root)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    let numbers = doomed.iter().filter_map(|path| path.file_name()?.to_str()?.parse().ok());
    let mut moved: u64 = numbers.max().unwrap_or(0);
    while let Some(path) = doomed.pop() {
        if !path.symlink_metadata()?.is_dir() {
            fs::remove_file(path)?;
            continue;
        }
        for entry in fs::read_dir(&path)? {
            let entry = entry?;
            if entry.file_type()?.is_dir() {
                moved += 1;
                let at_top = root.join(moved.to_string());
                fs::rename(entry.path(), &at_top)?;
                doomed.push(at_top);
            } else {
                fs::remove_file(entry.path())?;
            }
        }
        fs::remove_dir(path)?;
    }
    fs::remove_dir(root)
}
