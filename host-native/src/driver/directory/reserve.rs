//! Space that is held back for a full volume. Removing an entry and collecting its blocks both
//! write before they delete, so without it a full store could never shrink.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::os::volume;

const NAME: &str = "reserve";
/// For commits and a checkpoint.
const RECORDS: u64 = 512 << 10;
/// For what is alive in one block, unless that is too much of the volume.
const BLOCK: u64 = 4 << 20;
const BLOCK_SHARE: u64 = 16;
/// While there is room, it grows with the store: another program can fill the volume at any time.
const FOR_EACH_BLOCK: u64 = 32 << 10;
/// Empty files beside it, for a volume that has run out of those.
const SPARE_FILES: u32 = 32;
const SPARE_FOLDER: &str = "reserve.d";
/// A volume with less room than this is nearly full.
const LOW_WATER: u64 = 256 << 20;
const BYTES_BETWEEN_LOOKS: u64 = 16 << 20;
const BYTES_BETWEEN_LOOKS_WHEN_LOW: u64 = 128 << 10;
/// A file takes about this much, however short it is.
const SMALLEST_FILE: u64 = 4 << 10;

#[derive(Default)]
pub struct Reserve(Mutex<Watch>);

#[derive(Default)]
struct Watch {
    bytes_until_look: u64,
    /// How many calls are at work in its space.
    borrowers: usize,
}

impl Reserve {
    /// Notes a write, and now and then looks whether the reserve is needed.
    pub fn note_write(&self, root: &Path, len: usize) {
        let mut watch = self.watch();
        match watch.bytes_until_look.checked_sub(SMALLEST_FILE.max(len as u64)) {
            Some(left) => watch.bytes_until_look = left,
            None => watch.look(root),
        }
    }

    pub fn lend(&self, root: &Path, work: &mut dyn FnMut()) {
        self.watch().borrowers += 1;
        let _ = fs::remove_dir_all(root.join(SPARE_FOLDER));
        if fs::remove_file(root.join(NAME)).is_ok() {
            work();
        }
        let mut watch = self.watch();
        watch.borrowers -= 1;
        watch.look(root);
    }

    fn watch(&self) -> MutexGuard<'_, Watch> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Watch {
    fn look(&mut self, root: &Path) {
        self.bytes_until_look = BYTES_BETWEEN_LOOKS;
        let Ok(room) = volume::room(root) else { return };
        if self.borrowers > 0 {
            return;
        }
        let most = RECORDS + BLOCK.min(room.size / BLOCK_SHARE);
        let size = if room.free < LOW_WATER {
            most + log_size(root)
        } else {
            let blocks = fs::read_dir(root.join("data")).into_iter().flatten();
            blocks.take((most / FOR_EACH_BLOCK) as usize).count() as u64 * FOR_EACH_BLOCK
        };
        if room.free < LOW_WATER || size == 0 {
            self.bytes_until_look = BYTES_BETWEEN_LOOKS_WHEN_LOW;
        }
        // What fits is better than nothing, and the store works without any.
        let _ = resize(&root.join(NAME), size);
        if size > 0 {
            let _ = make_spare_files(root);
        }
    }
}

fn make_spare_files(root: &Path) -> io::Result<()> {
    let path = |number| root.join(format!("{SPARE_FOLDER}/{number}"));
    if path(SPARE_FILES).exists() {
        return Ok(());
    }
    fs::create_dir_all(root.join(SPARE_FOLDER))?;
    (1..=SPARE_FILES).try_for_each(|number| match File::create_new(path(number)) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    })
}

/// Small puts lie in the log, which can be trimmed only once those that are alive have been copied.
fn log_size(root: &Path) -> u64 {
    let commits = fs::read_dir(root.join("commits")).into_iter().flatten().flatten();
    commits.filter_map(|commit| commit.metadata().ok()).map(|it| it.size().max(SMALLEST_FILE)).sum()
}

fn resize(path: &Path, size: u64) -> io::Result<()> {
    if path.metadata().map_or(0, |it| it.len()) == size {
        return Ok(());
    }
    let mut file = File::options().create(true).append(true).open(path)?;
    match size.checked_sub(file.metadata()?.len()) {
        // Random, because a file system that compresses would give zeros no room.
        Some(lacking) => {
            io::copy(&mut File::open("/dev/urandom")?.take(lacking), &mut file).map(drop)
        }
        None => file.set_len(size),
    }
}
