//! The driver that keeps each tensor block as the file `STORE/tensors/tier/key`.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::layout::{SCRATCH, TENSORS};
use super::{Directory, read_until_full, temporary};
use crate::driver::Location;
use crate::driver::tensor::{BlockKey, TensorDriver, Tier};
use crate::error::FileContext;
use crate::{Access, Error, ErrorKind, Result};

/// Tensor blocks beside a store's other blocks, or alone in a directory that can become a store.
pub struct TensorDirectory {
    store: Directory,
    access: Access,
    /// The tensor index lives in its user's memory, so a second user must wait.
    _lock: Option<File>,
}

impl TensorDirectory {
    /// Waits while another `TensorDirectory` that may write, in any process, has the location.
    pub fn open(location: impl AsRef<Path>, access: Access) -> Result<Self> {
        let Location::Directory(path) = Location::parse(location.as_ref())? else {
            return Err(Error::invalid("tensors are not supported there: give a local directory"));
        };
        let store = Directory::open(path)?;
        if access != Access::Create && !store.root.exists() {
            let message = format!("there is no store at {}", location.as_ref().display());
            return Err(Error::new(ErrorKind::NotFound, message));
        }
        if access != Access::Read {
            store.folders.ensure(TENSORS).map_err(|cause| store.change_failed(&cause))?;
            temporary::sweep(&store.root.join(SCRATCH));
        }
        let folder = store.root.join(TENSORS);
        let lock = unless_absent(File::open(&folder)).or_cannot("open", &folder)?;
        let take = if access == Access::Read { File::lock_shared } else { File::lock };
        lock.iter().try_for_each(take).or_cannot("lock", &folder)?;
        Ok(Self { store, access, _lock: lock })
    }

    fn path_of(&self, tier: Tier, key: &BlockKey) -> PathBuf {
        self.store.root.join(folder_of(tier)).join(hex::encode(key))
    }

    fn change(&self, work: impl FnOnce() -> io::Result<()>) -> Result<()> {
        if self.access == Access::Read {
            return Err(Error::new(ErrorKind::ReadOnly, "the tensors were opened for reading"));
        }
        work().map_err(|cause| self.store.change_failed(&cause))
    }
}

impl TensorDriver for TensorDirectory {
    fn read(&mut self, tier: Tier, key: &BlockKey, buffer: &mut [u8]) -> Result<Option<u64>> {
        let read = File::open(self.path_of(tier, key)).and_then(|file| {
            read_until_full(&file, 0, buffer)?;
            Ok(file.metadata()?.len())
        });
        unless_absent(read).map_err(|cause| self.store.failure(ErrorKind::Io, &cause))
    }

    fn write(&mut self, tier: Tier, key: &BlockKey, bytes: &[u8]) -> Result<()> {
        let (folders, folder) = (&self.store.folders, folder_of(tier));
        self.change(|| {
            let file = temporary::write(&folders.ensure(SCRATCH)?, bytes)?;
            folders.ensure(&folder)?;
            file.persist(self.path_of(tier, key))?;
            folders.mark_dirty(&folder);
            folders.sync_dirty()
        })
    }

    fn delete(&mut self, tier: Tier, key: &BlockKey) -> Result<()> {
        self.change(|| unless_absent(fs::remove_file(self.path_of(tier, key))).map(drop))
    }
}

fn folder_of(tier: Tier) -> String {
    format!("{TENSORS}/{}", tier.name())
}

fn unless_absent<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}
