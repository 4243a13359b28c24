//! Where `get` writes: a path that it creates, or a stream that is already there.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use cairn::{Error, Overwrite, Result};
use rustix::event::{PollFd, PollFlags, poll};

pub enum Sink<'a> {
    Path(&'a Path),
    Stream(Stream<'a>),
}

pub enum Stream<'a> {
    Stdout,
    /// A device or FIFO, such as `/dev/null`.
    Special(&'a Path),
    /// A name for an open descriptor, such as the `/dev/fd/63` of `>(command)`.
    Descriptor(&'a Path),
}

impl<'a> Sink<'a> {
    pub fn choose(output: Option<&'a Path>, overwrite: Overwrite) -> Self {
        let is_stdout = |path: &&Path| ["-", "/dev/stdout"].map(Path::new).contains(path);
        let Some(path) = output.filter(|path| !is_stdout(path)) else {
            return Self::Stream(Stream::Stdout);
        };
        let Ok(file_type) = path.symlink_metadata().map(|metadata| metadata.file_type()) else {
            return Self::Path(path);
        };
        let may_write_disk = file_type.is_block_device() && overwrite == Overwrite::Replace;
        if file_type.is_char_device() || file_type.is_fifo() || may_write_disk {
            Self::Stream(Stream::Special(path))
        } else if names_descriptor(path) {
            Self::Stream(Stream::Descriptor(path))
        } else {
            Self::Path(path)
        }
    }
}

fn names_descriptor(path: &Path) -> bool {
    let is_in = |directory| path.parent() == Some(Path::new(directory));
    path == Path::new("/dev/stderr") || is_in("/dev/fd") || is_in("/proc/self/fd")
}

impl Stream<'_> {
    pub fn open(&self) -> Result<Writer> {
        let opened = match self {
            // Not through `Stdout`, which would search the data for line ends.
            Self::Stdout => io::stdout().as_fd().try_clone_to_owned().map(File::from),
            Self::Special(path) => File::options().write(true).open(path),
            Self::Descriptor(path) => File::options().append(true).open(path),
        };
        opened.map(Writer).map_err(|cause| Error::io("open the output", cause))
    }
}

/// Waits for room even in a pipe that another program has made non-blocking.
pub struct Writer(File);

impl Writer {
    /// A bar would garble data that is shown on the terminal, perhaps by a pager behind a pipe.
    pub fn leaves_terminal_free(&self) -> bool {
        let is_pipe = self.0.metadata().is_ok_and(|metadata| metadata.file_type().is_fifo());
        !is_pipe && !self.0.is_terminal()
    }
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            match self.0.write(bytes) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    poll(&mut [PollFd::new(&self.0, PollFlags::OUT)], None)?;
                }
                written => return written,
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
