//! The driver that keeps each block as the file `STORE/folder/number`.

mod doctor;
mod folders;
mod layout;
mod open_files;
mod reserve;
mod temporary;
mod tensors;

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Once};

pub(crate) use self::doctor::examine;
use self::folders::Folders;
use self::open_files::OpenFiles;
use self::reserve::Reserve;
pub use self::tensors::TensorDirectory;
use super::{Driver, Key, Tier, Written};
use crate::error::FileContext;
use crate::{Error, ErrorKind, Result};

pub struct Directory {
    root: PathBuf,
    folders: Folders,
    open_files: OpenFiles,
    sweep: Once,
    reserve: Reserve,
}

impl Directory {
    /// Refuses a path that holds anything but a store. Nothing is created before the first write.
    pub fn open(path: &Path) -> Result<Self> {
        if path.as_os_str().is_empty() {
            return Err(Error::invalid("the store's location is empty"));
        }
        let state = layout::recognise(path)?;
        let root = std::path::absolute(path).or_cannot("open", path)?;
        Ok(Self {
            folders: Folders::new(root.clone(), state),
            root,
            open_files: OpenFiles::default(),
            sweep: Once::new(),
            reserve: Reserve::default(),
        })
    }

    fn path_of(&self, key: &Key) -> PathBuf {
        self.root.join(key.to_string())
    }

    fn read_file(&self, key: &Key, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return fs::metadata(self.path_of(key)).map(|_| 0);
        }
        let open = || File::open(self.path_of(key));
        let file = match key.tier() {
            // A number in the log can be deleted and written again.
            Tier::Log => Arc::new(open()?),
            Tier::Index | Tier::Data => self.open_files.get_or_open(key, open)?,
        };
        read_until_full(&file, offset, buffer)
    }

    /// Makes a block appear whole, and only once all that it may refer to is durable.
    fn publish(&self, key: &Key, bytes: &[u8]) -> io::Result<Written> {
        let scratch = self.folders.ensure(layout::SCRATCH)?;
        self.sweep.call_once(|| temporary::sweep(&scratch));
        self.folders.ensure(key.folder())?;

        let file = temporary::write(&scratch, bytes)?;
        self.folders.sync_dirty()?;
        let written = temporary::move_unless_taken(file, &self.path_of(key))?;
        // Also after losing the race: the engine will build on a block that its writer may not
        // have synced yet.
        self.folders.mark_dirty(key.folder());
        if written == Written::Created {
            self.folders.sync_dirty()?;
        }
        Ok(written)
    }

    /// Writes a block in place. No reader looks for it until a published block names it.
    fn create(&self, key: &Key, bytes: &[u8]) -> io::Result<Written> {
        self.folders.ensure(key.folder())?;
        let path = self.path_of(key);
        let mut file = match File::create_new(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                return Ok(Written::AlreadyExists);
            }
            created => created?,
        };
        if let Err(error) = file.write_all(bytes).and_then(|()| file.sync_all()) {
            let _ = fs::remove_file(&path);
            return Err(error);
        }
        self.open_files.forget(key);
        self.folders.mark_dirty(key.folder());
        Ok(Written::Created)
    }

    /// The engine's own message names the block and what was being done to it.
    fn failure(&self, kind: ErrorKind, cause: &io::Error) -> Error {
        Error::new(kind, format!("{cause}, in the store at {}", self.root.display()))
    }

    fn change_failed(&self, cause: &io::Error) -> Error {
        use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
        match cause.kind() {
            PermissionDenied | ReadOnlyFilesystem => self.failure(ErrorKind::ReadOnly, cause),
            _ => self.failure(ErrorKind::of(cause), cause),
        }
    }
}

impl Driver for Directory {
    fn read(&self, key: &Key, offset: u64, buffer: &mut [u8]) -> Result<Option<usize>> {
        match self.read_file(key, offset, buffer) {
            Ok(count) => Ok(Some(count)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(self.failure(ErrorKind::Io, &error)),
        }
    }

    fn write(&self, key: &Key, bytes: &[u8]) -> Result<Written> {
        let written = match key.tier() {
            Tier::Log => self.publish(key, bytes),
            Tier::Index | Tier::Data => self.create(key, bytes),
        };
        let written = written.map_err(|cause| self.change_failed(&cause))?;
        // Only now is the directory surely a store, in which others accept a file of any name.
        self.reserve.note_write(&self.root, bytes.len());
        Ok(written)
    }

    fn delete(&self, key: &Key) -> Result<()> {
        self.open_files.forget(key);
        match fs::remove_file(self.path_of(key)) {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                Err(self.change_failed(&cause))
            }
            _ => Ok(()),
        }
    }

    fn forget_cached(&self) {
        self.open_files.forget_all();
    }

    fn tidy(&self) {
        temporary::sweep(&self.root.join(layout::SCRATCH));
    }

    fn with_reserve(&self, work: &mut dyn FnMut()) {
        self.reserve.lend(&self.root, work);
    }

    fn local_path(&self) -> Option<&Path> {
        Some(&self.root)
    }
}

fn read_until_full(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match file.read_at(&mut buffer[filled..], offset + filled as u64) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}
