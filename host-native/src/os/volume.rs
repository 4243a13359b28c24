//! The file system that a path is on.

use std::fs::File;
use std::io;
use std::path::Path;

/// Sizes are in bytes.
pub struct Room {
    pub size: u64,
    pub free: u64,
    /// `None` if the file system has no fixed number of files.
    pub free_files: Option<u64>,
}

pub fn room(path: &Path) -> io::Result<Room> {
    let volume = rustix::fs::statvfs(path)?;
    let bytes = |blocks: u64| blocks.saturating_mul(volume.f_frsize);
    Ok(Room {
        size: bytes(volume.f_blocks),
        free: bytes(volume.f_bavail),
        free_files: (volume.f_files > 0).then_some(volume.f_favail),
    })
}

/// A tree is synced with its whole file system, which is far faster than file by file.
pub fn sync(content: &Path) -> io::Result<()> {
    let file = File::open(content)?;
    if content.is_dir() {
        cfg_select! {
            target_os = "linux" => rustix::fs::syncfs(&file)?,
            _ => rustix::fs::sync(),
        }
    }
    file.sync_all()
}
