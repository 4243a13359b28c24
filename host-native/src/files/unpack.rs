//! Writes a tree's items into a new directory.
//!
//! Nothing can land outside it: every entry is created exclusively, by a single name, in a
//! directory that was itself created here and opened without following links.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use cairn_protocol::Hex;
use cairn_protocol::reading::TreeItem;
use rustix::fs::{Mode, OFlags, mkdirat, openat, symlinkat};

use super::Sparse;
use super::download::Batch;
use crate::Result;
use crate::error::{FileContext, engine_failed};
use crate::os::cursor::Cursor;

pub struct Unpacker {
    cursor: Cursor,
    /// The file that `More` items continue.
    current: Option<(Sparse, PathBuf)>,
}

impl Unpacker {
    /// Creates the directory `path`, which messages call `shown_as`.
    pub fn create(path: &Path, shown_as: &Path) -> Result<Self> {
        let cursor = fs::create_dir(path).and_then(|()| Cursor::new(File::open(path)?, shown_as));
        Ok(Self { cursor: cursor.or_cannot("create", shown_as)?, current: None })
    }

    pub fn unpack(&mut self, batch: Batch) -> Result<()> {
        let mut data = batch.data.as_slice();
        for item in batch.items {
            match item {
                TreeItem::Directory { path } => self.add_directory(os_str(&path))?,
                TreeItem::Link { path, target } => self.add_link(os_str(&path), os_str(&target))?,
                TreeItem::File { path, executable, length, .. } => {
                    self.add_file(os_str(&path), executable)?;
                    self.append(&mut data, length)?;
                }
                TreeItem::More { length } => self.append(&mut data, length)?,
            }
        }
        Ok(())
    }

    fn add_directory(&mut self, path: &OsStr) -> Result<()> {
        let (name, shown) = self.go_to_parent(path)?;
        mkdirat(self.cursor.directory(), name, Mode::from(0o777)).or_cannot("create", &shown)?;
        self.cursor.enter(name).or_cannot("open", &shown)
    }

    fn add_link(&mut self, path: &OsStr, target: &OsStr) -> Result<()> {
        let (name, shown) = self.go_to_parent(path)?;
        symlinkat(target, self.cursor.directory(), name).or_cannot("create", &shown)
    }

    fn add_file(&mut self, path: &OsStr, executable: bool) -> Result<()> {
        let (name, shown) = self.go_to_parent(path)?;
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let mode = Mode::from(if executable { 0o777 } else { 0o666 });
        let file =
            openat(self.cursor.directory(), name, flags, mode).or_cannot("create", &shown)?;
        self.current = Some((Sparse::new(file.into()), shown));
        Ok(())
    }

    fn append(&mut self, data: &mut &[u8], length: usize) -> Result<()> {
        match (&mut self.current, data.split_off(..length)) {
            (Some((file, shown)), Some(bytes)) => file.write_all(bytes).or_cannot("write", shown),
            _ => Err(engine_failed("its items do not match its data")),
        }
    }

    /// Moves up to the directory that holds `path`, which is on the way to the last item since
    /// items come depth first. Returns the name within it, and the path for messages.
    fn go_to_parent<'p>(&mut self, path: &'p OsStr) -> Result<(&'p OsStr, PathBuf)> {
        self.current = None;
        let mut names = path.as_bytes().rsplit(|&byte| byte == b'/');
        let name = OsStr::from_bytes(names.next().unwrap_or_default());
        let depth = names.count();
        while self.cursor.depth() > depth {
            self.cursor.leave().or_cannot("leave", self.cursor.path())?;
        }
        if self.cursor.depth() < depth {
            return Err(engine_failed(format_args!("it gave {path:?} before its directory")));
        }
        Ok((name, self.cursor.path().join(name)))
    }
}

fn os_str(bytes: &Hex) -> &OsStr {
    OsStr::from_bytes(&bytes.0)
}
