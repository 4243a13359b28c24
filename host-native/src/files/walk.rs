//! Adds a directory to an upload, depth first and in order of name.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::vec;

use rustix::fs::{FileType, Mode, OFlags, fstat, readlinkat};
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

#[derive(Default)]
pub struct LeftOut {
    pub skipped: Vec<Skipped>,
    pub outward_links: Vec<PathBuf>,
}

/// Adds everything under `cursor` but the directory `store`.
pub fn add_all(upload: &mut Upload, cursor: Cursor, store: Option<Identity>) -> Result<LeftOut> {
    let (unvisited, left_out, write_back) = Default::default();
    let mut walk = Walk { upload, cursor, store, unvisited, left_out, write_back };
    walk.list_directory()?;
    while let Some(siblings) = walk.unvisited.last_mut() {
        match siblings.next() {
            Some(child) => walk.visit(&child)?,
            None => walk.leave_directory()?,
        }
    }
    Ok(walk.left_out)
}

struct Walk<'a, 'engine> {
    upload: &'a mut Upload<'engine>,
    cursor: Cursor,
    store: Option<Identity>,
    /// For the current directory and each one above it, the children still to be added.
    unvisited: Vec<vec::IntoIter<Child>>,
    left_out: LeftOut,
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
        self.left_out.skipped.push(Skipped { path, kind });
        Ok(())
    }

    fn add_file(&mut self, name: &OsStr, path: &Path) -> Result<()> {
        // Since it was listed, the name may have become a link or a FIFO.
        let file = as_listed(self.cursor.open(name, OFlags::NONBLOCK | OFlags::NOCTTY), path)?;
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
        let target = OsStr::from_bytes(target.as_bytes());
        if leaves_tree(Path::new(target), self.cursor.depth()) {
            self.left_out.outward_links.push(path.to_owned());
        }
        self.upload.link(name, target)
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
        let mut children = self.upload.admit(children)?;
        for child in &mut children {
            if self.cursor.follows_links && child.file_type == FileType::Symlink {
                let path = self.cursor.path().join(&child.name);
                let status = self.cursor.status(&child.name).or_cannot("follow the link", &path)?;
                child.file_type = FileType::from_raw_mode(status.st_mode);
            }
        }
        // A file that cannot be looked at is left for its visit to explain.
        let children = self.upload.reuse(children, |name| self.cursor.status(name).ok())?;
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

/// Judged by the text alone, for a link that lies `depth` directories below the top.
fn leaves_tree(target: &Path, depth: usize) -> bool {
    let step = |depth: usize, component| match component {
        Component::Normal(_) => Some(depth + 1),
        Component::CurDir => Some(depth),
        Component::ParentDir => depth.checked_sub(1),
        Component::RootDir | Component::Prefix(_) => None,
    };
    target.components().try_fold(depth, step).is_none()
}

/// Explains a failure to use `path` as the kind of file that its directory listed.
fn as_listed<T>(result: Result<T, impl Into<io::Error>>, path: &Path) -> Result<T> {
    result.map_err(Into::into).or_else(|cause: io::Error| match Errno::from_io_error(&cause) {
        Some(Errno::NOENT) => Err(vanished(path)),
        Some(Errno::LOOP | Errno::NOTDIR | Errno::INVAL | Errno::NXIO) => Err(changed(path)),
        _ => Err(cause).or_cannot("read", path),
    })
}
