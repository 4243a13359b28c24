//! Moves through a directory tree by descriptor. It is not bound by the system's limit on a path's
//! length. Unless it is told to follow links, it needs only a few descriptors however deep it goes.

use std::ffi::{OsStr, OsString};
use std::fs::{File, Metadata};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use rustix::fs::{AtFlags, Dir, FileType, Mode, OFlags, Stat, openat, statat};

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
    pub follows_links: bool,
}

impl Cursor {
    /// Starts in `directory`, which messages call `path`.
    pub fn new(directory: File, path: &Path) -> io::Result<Self> {
        let identity = Identity::of(&directory.metadata()?);
        Ok(Self {
            directory,
            identity,
            ancestors: Vec::new(),
            path: path.to_owned(),
            follows_links: false,
        })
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

    /// Opens a child for reading.
    pub fn open(&self, name: &OsStr, mut flags: OFlags) -> io::Result<File> {
        flags.set(OFlags::NOFOLLOW, !self.follows_links);
        let flags = flags | OFlags::RDONLY | OFlags::CLOEXEC;
        Ok(openat(&self.directory, name, flags, Mode::empty())?.into())
    }

    pub fn status(&self, name: &OsStr) -> io::Result<Stat> {
        let flags = if self.follows_links { AtFlags::empty() } else { AtFlags::SYMLINK_NOFOLLOW };
        Ok(statat(&self.directory, name, flags)?)
    }

    pub fn enter(&mut self, name: &OsStr) -> io::Result<()> {
        let child = self.open(name, OFlags::DIRECTORY)?;
        let entered = Identity::of(&child.metadata()?);
        let mut above = self.ancestors.iter().map(|it| it.0).chain([self.identity]);
        if self.follows_links && above.any(|it| it == entered) {
            return Err(io::Error::other("it leads to a directory that holds it"));
        }
        let identity = std::mem::replace(&mut self.identity, entered);
        self.ancestors.push((identity, Some(std::mem::replace(&mut self.directory, child))));
        // Behind a link, `..` is another directory.
        if let Some((_, distant)) = self.ancestors.iter_mut().nth_back(OPEN_ANCESTORS)
            && !self.follows_links
        {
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
                let parent = self.open(OsStr::new(".."), OFlags::DIRECTORY)?;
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
