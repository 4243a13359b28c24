//! Moves through a directory tree by descriptor. It never follows a link, needs only a few
//! descriptors however deep it goes, and is not bound by the system's limit on a path's length.

use std::ffi::{OsStr, OsString};
use std::fs::{File, Metadata};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use rustix::fs::{AtFlags, Dir, FileType, Mode, OFlags, openat, statat};

/// How many of the nearest ancestors stay open. The others are found again through `..`.
const OPEN_ANCESTORS: usize = 2;

/// What makes a file the same file under any path.
#[derive(Clone, Copy, Eq, PartialEq)]
pub struct Identity {
    device: u64,
    inode: u64,
}

impl Identity {
    pub fn of(metadata: &Metadata) -> Self {
        Self { device: metadata.dev(), inode: metadata.ino() }
    }

    /// Follows links. `None` if there is nothing to be seen.
    pub fn at(path: &Path) -> Option<Self> {
        path.metadata().ok().as_ref().map(Self::of)
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.device, self.inode)
    }
}

pub struct Child {
    pub name: OsString,
    pub file_type: FileType,
}

pub struct Cursor {
    directory: File,
    identity: Identity,
    ancestors: Vec<(Identity, Option<File>)>,
    path: PathBuf,
}

impl Cursor {
    /// Starts in `directory`, which messages call `path`.
    pub fn new(directory: File, path: &Path) -> io::Result<Self> {
        let identity = Identity::of(&directory.metadata()?);
        Ok(Self { directory, identity, ancestors: Vec::new(), path: path.to_owned() })
    }

    pub fn directory(&self) -> &File {
        &self.directory
    }

    pub fn identity(&self) -> Identity {
        self.identity
    }

    /// For messages only.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn depth(&self) -> usize {
        self.ancestors.len()
    }

    pub fn enter(&mut self, name: &OsStr) -> io::Result<()> {
        let child = open_directory(&self.directory, name)?;
        let identity = std::mem::replace(&mut self.identity, Identity::of(&child.metadata()?));
        self.ancestors.push((identity, Some(std::mem::replace(&mut self.directory, child))));
        if let Some((_, distant)) = self.ancestors.iter_mut().nth_back(OPEN_ANCESTORS) {
            *distant = None;
        }
        self.path.push(name);
        Ok(())
    }

    pub fn leave(&mut self) -> io::Result<()> {
        let (identity, parent) = self.ancestors.pop().ok_or(io::ErrorKind::InvalidInput)?;
        self.directory = match parent {
            Some(parent) => parent,
            None => {
                let parent = open_directory(&self.directory, OsStr::new(".."))?;
                if Identity::of(&parent.metadata()?) != identity {
                    return Err(io::Error::other("it has been moved"));
                }
                parent
            }
        };
        self.identity = identity;
        self.path.pop();
        Ok(())
    }

    /// What the current directory holds, sorted by name. Each directory can be listed once.
    pub fn children(&self) -> io::Result<Vec<Child>> {
        let mut children = Vec::new();
        for entry in Dir::new(self.directory.try_clone()?)? {
            let entry = entry?;
            let name = OsStr::from_bytes(entry.file_name().to_bytes());
            if name == "." || name == ".." {
                continue;
            }
            let file_type = match entry.file_type() {
                FileType::Unknown => {
                    let status = statat(&self.directory, name, AtFlags::SYMLINK_NOFOLLOW)?;
                    FileType::from_raw_mode(status.st_mode)
                }
                known => known,
            };
            children.push(Child { name: name.to_owned(), file_type });
        }
        children.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Ok(children)
    }
}

fn open_directory(parent: &File, name: &OsStr) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(openat(parent, name, flags, Mode::empty())?.into())
}
