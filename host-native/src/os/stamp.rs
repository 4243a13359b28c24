//! What differs once a file has been written, even if its modification time was put back.

use rustix::fs::Stat;

/// As the engine takes it: the inode, the size and two times in nanoseconds.
#[derive(Clone, Copy, PartialEq)]
pub struct Stamp(pub [u8; 32]);

impl Stamp {
    pub fn of(status: &Stat) -> Self {
        let time = |seconds: i128, nanoseconds: i128| seconds * 1_000_000_000 + nanoseconds;
        let words = [
            status.st_ino.into(),
            status.st_size.into(),
            time(status.st_mtime.into(), status.st_mtime_nsec.into()),
            time(status.st_ctime.into(), status.st_ctime_nsec.into()),
        ];
        let words = words.map(|word| (word as u64).to_le_bytes());
        Self(std::array::from_fn(|index| words[index / 8][index % 8]))
    }
}
