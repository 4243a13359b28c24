//! Space that is held back on a nearly full volume. Removing an entry and collecting its blocks
//! both begin with a commit, so without it a full store could never shrink.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

const NAME: &str = "reserve";
const SIZE: u64 = 512 << 10;
/// A volume with less room than this is nearly full.
const LOW_WATER: u64 = 256 << 20;
const BYTES_BETWEEN_LOOKS: u64 = 16 << 20;
/// A file takes about this much, however short it is.
const SMALLEST_FILE: u64 = 4 << 10;

#[derive(Default)]
pub struct Reserve {
    bytes_until_look: AtomicU64,
}

impl Reserve {
    /// Notes a write, and now and then looks whether the reserve is needed.
    pub fn note_write(&self, root: &Path, len: usize) {
        let taken = SMALLEST_FILE.max(len as u64);
        let count_down = |left: u64| left.checked_sub(taken);
        if self
            .bytes_until_look
            .try_update(Ordering::Relaxed, Ordering::Relaxed, count_down)
            .is_err()
        {
            self.bytes_until_look.store(BYTES_BETWEEN_LOOKS, Ordering::Relaxed);
            // What fits is better than nothing, and the store works without any.
            let _ = fill(root);
        }
    }

    /// Says whether there was one.
    pub fn give_up(&self, root: &Path) -> bool {
        self.bytes_until_look.store(BYTES_BETWEEN_LOOKS, Ordering::Relaxed);
        fs::remove_file(root.join(NAME)).is_ok()
    }
}

fn fill(root: &Path) -> io::Result<()> {
    let volume = rustix::fs::statvfs(root)?;
    if volume.f_bavail.saturating_mul(volume.f_frsize) < LOW_WATER {
        let mut file = File::options().create(true).append(true).open(root.join(NAME))?;
        let lacking = SIZE.saturating_sub(file.metadata()?.len());
        // Random, because a file system that compresses would give zeros no room.
        io::copy(&mut File::open("/dev/urandom")?.take(lacking), &mut file)?;
    }
    Ok(())
}
