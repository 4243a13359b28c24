//! Reads one file or stream, piece by piece, straight into the module's memory.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{FileType, Stat, fstat};

use crate::engine::{Engine, Piece};
use crate::error::FileContext;
use crate::os::{Stamp, pipe};
use crate::{Error, ErrorKind, Interrupt, Result};

pub const PIECE_SIZE: usize = 1 << 20;

/// How long a silent stream may keep an interrupt waiting.
const PATIENCE: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };

pub struct Input<'a> {
    origin: Origin<'a>,
    name: PathBuf,
    size: Option<u64>,
    position: u64,
    has_ended: bool,
}

enum Origin<'a> {
    Regular(File, Stamp),
    /// A pipe, socket, terminal or device.
    Stream(File),
    Reader(Box<dyn Read + 'a>),
}

impl<'a> Input<'a> {
    pub fn open_file(file: File, status: &Stat, name: PathBuf) -> Self {
        if FileType::from_raw_mode(status.st_mode).is_file() {
            let size = status.st_size.try_into().ok();
            return Self::new(Origin::Regular(file, Stamp::of(status)), name, size);
        }
        // A pipe that holds a whole piece lets its writer run while the engine works.
        pipe::enlarge(&file, PIECE_SIZE);
        Self::new(Origin::Stream(file), name, None)
    }

    pub fn reader(reader: impl Read + 'a, size: Option<u64>) -> Self {
        Self::new(Origin::Reader(Box::new(reader)), "the input".into(), size)
    }

    fn new(origin: Origin<'a>, name: PathBuf, size: Option<u64>) -> Self {
        Self { origin, name, size, position: 0, has_ended: false }
    }

    pub fn size(&self) -> Option<u64> {
        self.size
    }

    /// Whether the piece last read was the final one.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    pub fn next_piece(&mut self, engine: &mut Engine) -> Result<Piece> {
        // One byte more than is expected, so that the last piece sees the end. The size is only a
        // hint: the files of /proc claim to be empty.
        let capacity = match self.size.and_then(|size| size.checked_sub(self.position)) {
            Some(remaining) => remaining.saturating_add(1).min(PIECE_SIZE as u64) as usize,
            None => PIECE_SIZE,
        };
        let interrupt = engine.interrupt.clone();
        engine.fill(capacity, |buffer| {
            let count = self.fill(buffer, &interrupt)?;
            self.check_unchanged()?;
            self.position += count as u64;
            Ok(count)
        })
    }

    fn fill(&mut self, buffer: &mut [u8], interrupt: &Interrupt) -> Result<usize> {
        let mut filled = 0;
        loop {
            // Also after the end was seen: Ctrl-C kills the writer of a pipe too, and what it had
            // sent so far must not pass for the whole.
            interrupt.check()?;
            if self.has_ended || filled == buffer.len() {
                return Ok(filled);
            }
            match self.origin.read(&mut buffer[filled..]) {
                Ok(0) => self.has_ended = true,
                Ok(count) => {
                    filled += count;
                    self.has_ended = filled < buffer.len() && self.ends_after(filled);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error).or_cannot("read", &self.name),
            }
        }
    }

    /// A regular file that stops short just where its size says has ended, which saves a call.
    fn ends_after(&self, count: usize) -> bool {
        matches!(self.origin, Origin::Regular(..))
            && self.size == Some(self.position + count as u64)
    }

    fn check_unchanged(&self) -> Result<()> {
        let Origin::Regular(file, stamp) = &self.origin else { return Ok(()) };
        let status = fstat(file).or_cannot("read", &self.name)?;
        if Stamp::of(&status) == *stamp {
            Ok(())
        } else if status.st_nlink == 0 {
            Err(vanished(&self.name))
        } else {
            Err(changed(&self.name))
        }
    }
}

impl Read for Origin<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Regular(file, _) => file.read(buffer),
            Self::Stream(file) => read_stream(file, buffer),
            Self::Reader(reader) => reader.read(buffer),
        }
    }
}

/// Fails with `Interrupted`, which means "try again", rather than wait long.
fn read_stream(stream: &mut File, buffer: &mut [u8]) -> io::Result<usize> {
    if poll(&mut [PollFd::new(stream, PollFlags::IN)], Some(&PATIENCE))? == 0 {
        return Err(io::ErrorKind::Interrupted.into());
    }
    stream.read(buffer).map_err(|error| match error.kind() {
        io::ErrorKind::WouldBlock => io::ErrorKind::Interrupted.into(),
        _ => error,
    })
}

pub fn changed(path: &Path) -> Error {
    Error::new(ErrorKind::Io, format!("{} changed during the put", path.display()))
}

pub fn vanished(path: &Path) -> Error {
    Error::new(ErrorKind::Io, format!("{} vanished during the put", path.display()))
}
