//! Creates a store's folders, and remembers which hold entries that are not yet durable.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::layout::{ROOTS, State};

pub struct Folders {
    root: PathBuf,
    ledger: Mutex<Ledger>,
}

struct Ledger {
    state: State,
    seen: BTreeSet<String>,
    dirty: BTreeSet<PathBuf>,
}

impl Folders {
    pub fn new(root: PathBuf, state: State) -> Self {
        let ledger = Ledger { state, seen: BTreeSet::new(), dirty: BTreeSet::new() };
        Self { root, ledger: Mutex::new(ledger) }
    }

    /// Returns the path of a folder, having created it, and the store, if they are missing.
    pub fn ensure(&self, folder: &str) -> io::Result<PathBuf> {
        let mut ledger = self.ledger();
        if ledger.state == State::Unfinished {
            fs::create_dir_all(self.root.join(ROOTS))?;
            sync_ancestors(&self.root)?;
            ledger.state = State::Established;
        }
        let path = self.root.join(folder);
        let is_new = match fs::create_dir(&path) {
            Ok(()) => true,
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => false,
            Err(error) => return Err(error),
        };
        // A folder seen for the first time may come from a process that never synced it.
        if ledger.seen.insert(folder.to_owned()) || is_new {
            ledger.dirty.extend(path.parent().map(Path::to_owned));
        }
        Ok(path)
    }

    pub fn mark_dirty(&self, folder: &str) {
        self.ledger().dirty.insert(self.root.join(folder));
    }

    /// The barrier. The lock is held throughout, so that a second caller cannot pass while the
    /// first is still syncing, and a folder that fails to sync stays dirty.
    pub fn sync_dirty(&self) -> io::Result<()> {
        let mut ledger = self.ledger();
        while let Some(folder) = ledger.dirty.first() {
            match sync(folder) {
                // Someone removed the folder, and there is nothing left to make durable.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                synced => synced?,
            }
            ledger.dirty.pop_first();
        }
        Ok(())
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn sync(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}

/// Any of them may be new, made by this process or by another that is creating the same store.
fn sync_ancestors(root: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem};
    for ancestor in root.canonicalize()?.ancestors().skip(1) {
        if let Err(error) = sync(ancestor) {
            // One that cannot be read, or lies on a volume that cannot be synced, is not new.
            if !matches!(error.kind(), InvalidInput | PermissionDenied | ReadOnlyFilesystem) {
                return Err(error);
            }
        }
    }
    Ok(())
}
