//! Adds a directory to an upload, depth first and in order of name.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::vec;

use rustix::fs::{AtFlags, FileType, Mode, OFlags, fstat, openat, readlinkat, statat};
use rustix::io::Errno;

use super::input::{Input, changed, vanished};
use super::upload::Upload;
use crate::Result;
use crate::error::FileContext;
use crate::os::cursor::{Child, Cursor, Identity};
use crate::os::{Stamp, WriteBack};

/// A special file that was left out of a directory.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Skipped {
    pub path: PathBuf,
    /// What it is, such as "socket".
    pub kind: &'static str,
}

/// Adds everything under `cursor` but the directory `store`, and returns what had to be skipped.
pub fn add_all(
    upload: &mut Upload,
    cursor: Cursor,
    store: Option<Identity>,
) -> Result<Vec<Skipped>> {
    let (unvisited, skipped, write_back) = Default::default();
    let mut walk = Walk { upload, cursor, store, unvisited, skipped, write_back };
    walk.list_directory()?;
    while let Some(siblings) = walk.unvisited.last_mut() {
        match siblings.next() {
            Some(child) => walk.visit(&child)?,
            None => walk.leave_directory()?,
        }
    }
    Ok(walk.skipped)
}

struct Walk<'a, 'engine> {
    upload: &'a mut Upload<'engine>,
    cursor: Cursor,
    store: Option<Identity>,
    /// For the current directory and each one above it, the children still to be added.
    unvisited: Vec<vec::IntoIter<Child>>,
    skipped: Vec<Skipped>,
    write_back: WriteBack,
}

impl Walk<'_, '_> {
    fn visit(&mut self, Child { name, file_type }: &Child) -> Result<()> {
        let path = self.cursor.path().join(name);
        let kind = match file_type {
            FileType::RegularFile => return self.add_file(name, &path),
            FileType::Symlink => return self.add_link(name, &path),
            FileType::Directory => return self.enter_directory(name, &path),
            FileType::Fifo => "FIFO",
            FileType::Socket => "socket",
            FileType::CharacterDevice | FileType::BlockDevice => "device",
            FileType::Unknown => "special file",
        };
        self.skipped.push(Skipped { path, kind });
        Ok(())
    }

    fn add_file(&mut self, name: &OsStr, path: &Path) -> Result<()> {
        // Since it was listed, the name may have become a link or a FIFO.
        let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let opened = openat(self.cursor.directory(), name, OFlags::RDONLY | flags, Mode::empty());
        let file = File::from(as_listed(opened, path)?);
        let status = fstat(&file).or_cannot("read", path)?;
        if !FileType::from_raw_mode(status.st_mode).is_file() {
            return Err(changed(path));
        }
        let executable = Mode::from_raw_mode(status.st_mode).contains(Mode::XUSR);
        let stamp = self.write_back.arm(&file, &status).then(|| Stamp::of(&status));
        let input = Input::open_file(file, &status, path.to_owned());
        self.upload.file(name, executable, stamp, input)
    }

    fn add_link(&mut self, name: &OsStr, path: &Path) -> Result<()> {
        let target = as_listed(readlinkat(self.cursor.directory(), name, Vec::new()), path)?;
        self.upload.link(name, OsStr::from_bytes(target.as_bytes()))
    }

    fn enter_directory(&mut self, name: &OsStr, path: &Path) -> Result<()> {
        as_listed(self.cursor.enter(name), path)?;
        if Some(self.cursor.identity()) == self.store {
            return self.cursor.leave().or_cannot("leave", path);
        }
        self.upload.enter(name)?;
        self.list_directory()
    }

    fn list_directory(&mut self) -> Result<()> {
        let children = as_listed(self.cursor.children(), self.cursor.path())?;
        let children = self.upload.admit(children)?;
        // A file that cannot be looked at is left for its visit to explain.
        let status =
            |name: &OsStr| statat(self.cursor.directory(), name, AtFlags::SYMLINK_NOFOLLOW);
        let children = self.upload.reuse(children, |name| status(name).ok())?;
        self.unvisited.push(children.into_iter());
        Ok(())
    }

    fn leave_directory(&mut self) -> Result<()> {
        self.unvisited.pop();
        if self.unvisited.is_empty() {
            return Ok(());
        }
        self.cursor.leave().or_cannot("leave", self.cursor.path())?;
        self.upload.leave()
    }
}

/// Explains a failure to use `path` as the kind of file that its directory listed.
fn as_listed<T>(result: Result<T, impl Into<io::Error>>, path: &Path) -> Result<T> {
    result.map_err(Into::into).or_else(|cause: io::Error| match Errno::from_io_error(&cause) {
        Some(Errno::NOENT) => Err(vanished(path)),
        Some(Errno::LOOP | Errno::NOTDIR | Errno::INVAL | Errno::NXIO) => Err(changed(path)),
        _ => Err(cause).or_cannot("read", path),
    })
}
