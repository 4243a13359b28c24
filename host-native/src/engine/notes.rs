//! Keeps the engine's notes on each directory that was put, in the user's cache. They only save
//! time, so failures are ignored. `host-node/notes.ts` uses the same files.

use std::cmp::Reverse;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use crate::os::cursor::Identity;
use crate::os::user_cache;

const MOST_FILES: usize = 256;
/// More than the engine writes.
const MOST_BYTES: u64 = 16 << 20;

pub struct Notes(Option<PathBuf>);

impl Notes {
    pub fn on(directory: Identity, store: &str) -> Self {
        Self(folder().map(|folder| folder.join(format!("{store}-{directory}"))))
    }

    pub fn load(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        if let Some(Ok(file)) = self.0.as_ref().map(File::open) {
            let _ = file.take(MOST_BYTES).read_to_end(&mut bytes);
        }
        bytes
    }

    pub fn save(&self, bytes: &[u8]) {
        if let Some((path, folder)) = self.0.as_ref().zip(folder()) {
            let is_new = !path.exists();
            if write(&folder, path, bytes).is_ok() && is_new {
                drop_oldest(&folder);
            }
        }
    }
}

/// Once damage has been seen, the next put must read its files again to heal it.
pub fn forget_all() {
    let _ = folder().map(fs::remove_dir_all);
}

fn folder() -> Option<PathBuf> {
    Some(user_cache()?.join("notes"))
}

fn write(folder: &Path, path: &Path, bytes: &[u8]) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    File::create(path)?.write_all(bytes)
}

fn drop_oldest(folder: &Path) {
    let mut files: Vec<_> = fs::read_dir(folder).into_iter().flatten().flatten().collect();
    if files.len() > MOST_FILES {
        files.sort_by_cached_key(|file| Reverse(file.metadata().and_then(|it| it.modified()).ok()));
        files[MOST_FILES..].iter().for_each(|file| _ = fs::remove_file(file.path()));
    }
}
