//! What can be put.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::path::Path;

use rustix::fs::{FileType, Mode, OFlags, fstat};
use rustix::io::Errno;

use super::input::Input;
use crate::error::FileContext;
use crate::os::cursor::Cursor;
use crate::{Error, ErrorKind, Result};

/// Bytes, a stream, a file or a directory, open and ready to be put.
pub struct Source<'a>(pub(crate) Content<'a>);

pub(crate) enum Content<'a> {
    File(Input<'a>),
    Directory(Cursor),
}

impl<'a> Source<'a> {
    /// Opens a file or a directory. A link is followed, and a FIFO or device is read as a stream.
    pub fn path(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        // Without NONBLOCK, opening a FIFO waits for a writer and cannot be interrupted.
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let file = File::from(match rustix::fs::open(path, flags, Mode::empty()) {
            Err(Errno::NOENT) => {
                let message = format!("cannot put {}: no such file or directory", path.display());
                return Err(Error::new(ErrorKind::NotFound, message));
            }
            opened => opened.or_cannot("read", path)?,
        });
        let status = fstat(&file).or_cannot("read", path)?;
        Ok(Self(if FileType::from_raw_mode(status.st_mode).is_dir() {
            Content::Directory(Cursor::new(file, path).or_cannot("read", path)?)
        } else {
            Content::File(Input::open_file(file, &status, path.to_owned()))
        }))
    }

    /// Standard input. Unlike a [`reader`](Self::reader), it can be interrupted while it is silent.
    pub fn stdin() -> Result<Self> {
        let name = Path::new("standard input");
        let file = File::from(io::stdin().as_fd().try_clone_to_owned().or_cannot("read", name)?);
        let status = fstat(&file).or_cannot("read", name)?;
        Ok(Self(Content::File(Input::open_file(file, &status, name.to_owned()))))
    }

    pub fn reader(reader: impl Read + 'a) -> Self {
        Self(Content::File(Input::reader(reader, None)))
    }
}

impl<'a> From<&'a [u8]> for Source<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self(Content::File(Input::reader(bytes, Some(bytes.len() as u64))))
    }
}
