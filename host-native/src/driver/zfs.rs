//! The driver that keeps a directory store on a ZFS dataset of its own, and a ZFS snapshot for
//! each of the store's snapshots.

mod dataset;
mod doctor;
mod mirror;

use std::fs::File;
use std::path::Path;

use self::dataset::Dataset;
pub(crate) use self::doctor::examine;
use super::{Directory, Driver, Key, Tier, Written, no_store_at};
use crate::error::FileContext;
use crate::{Access, Result, Snapshot};

pub struct Zfs {
    dataset: Dataset,
    directory: Directory,
    /// While this is open the dataset is busy, so no write can land beneath its mount point.
    mount: File,
}

impl Zfs {
    /// Opens `POOL/DATASET`, which `Access::Create` creates if it is missing.
    pub fn open(name: &str, access: Access) -> Result<Self> {
        let dataset = Dataset::named(name)?;
        let properties = match dataset.properties()? {
            Some(properties) => properties,
            None if access == Access::Create => dataset.create()?,
            None => return Err(no_store_at(format_args!("zfs:{name}"))),
        };
        let path = dataset.mount_point(properties)?;
        let mount = File::open(&path).or_cannot("open", &path)?;
        Ok(Self { dataset, directory: Directory::open(&path)?, mount })
    }

    /// Tells this store from any that the dataset held before. The first root has a random id.
    fn store_label(&self) -> Result<Option<String>> {
        let mut root = [0; 1024];
        let first_root = Key { tier: Tier::Log, folder: "roots".to_owned(), number: 0 };
        let len = self.read(&first_root, 0, &mut root)?;
        Ok(len.map(|len| blake3::hash(&root[..len]).to_hex()[..32].to_owned()))
    }
}

impl Driver for Zfs {
    fn read(&self, key: &Key, offset: u64, buffer: &mut [u8]) -> Result<Option<usize>> {
        self.directory.read(key, offset, buffer)
    }

    fn write(&self, key: &Key, bytes: &[u8]) -> Result<Written> {
        self.directory.write(key, bytes)
    }

    fn delete(&self, key: &Key) -> Result<()> {
        self.directory.delete(key)
    }

    fn forget_cached(&self) {
        self.directory.forget_cached();
    }

    fn tidy(&self) {
        self.directory.tidy();
    }

    fn with_reserve(&self, work: &mut dyn FnMut()) {
        self.directory.with_reserve(work);
    }

    fn local_path(&self) -> Option<&Path> {
        self.directory.local_path()
    }

    fn has_snapshots(&self) -> bool {
        true
    }

    fn mirror_snapshots(&self, list: &mut dyn FnMut() -> Result<Vec<Snapshot>>) -> Result<()> {
        // Processes take turns, so that none acts on a list older than another has acted on.
        self.mount.lock().map_err(|cause| crate::Error::io("lock the dataset", cause))?;
        let mirrored = list().and_then(|snapshots| match self.store_label()? {
            Some(store) => mirror::reconcile(&self.dataset, &store, &snapshots),
            None => Ok(()),
        });
        let _ = self.mount.unlock();
        mirrored
    }
}
