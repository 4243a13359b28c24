//! Makes a file's times trustworthy. A write through a mapping changes them only if its page was
//! clean, so they prove nothing until the file has been written back.

use std::collections::HashMap;
use std::fs::File;

use rustix::fs::Stat;

use super::now;

/// By this age in seconds, the system has written a page back by itself. Linux takes about 35.
const WRITTEN_BACK_AFTER: i128 = 300;

/// What one walk has learnt of each device.
#[derive(Default)]
pub struct WriteBack(HashMap<i128, Volume>);

#[derive(Clone, Copy, PartialEq)]
enum Volume {
    /// Its pages are never written back.
    InMemory,
    Unsynced,
    Synced,
}

impl WriteBack {
    /// Whether any write to `file` from now on will change its times.
    pub fn arm(&mut self, file: &File, status: &Stat) -> bool {
        let volume = self.0.entry(status.st_dev.into()).or_insert_with(|| kind_of(file));
        let age = i128::from(now() / 1000) - i128::from(status.st_ctime);
        match volume {
            Volume::InMemory => false,
            Volume::Unsynced if age < WRITTEN_BACK_AFTER => cfg_select! {
                // One call for all its files is far faster than one for each.
                target_os = "linux" => rustix::fs::syncfs(file).map(|()| *volume = Volume::Synced).is_ok(),
                _ => file.sync_data().is_ok(),
            },
            Volume::Unsynced | Volume::Synced => true,
        }
    }
}

#[cfg(target_os = "linux")]
fn kind_of(file: &File) -> Volume {
    const TMPFS: u32 = 0x0102_1994;
    const RAMFS: u32 = 0x8584_58f6;
    match rustix::fs::fstatfs(file).map(|volume| volume.f_type as u32) {
        Ok(TMPFS | RAMFS) => Volume::InMemory,
        _ => Volume::Unsynced,
    }
}

#[cfg(not(target_os = "linux"))]
fn kind_of(_: &File) -> Volume {
    Volume::Unsynced
}
