//! A cache of compiled kernels on any store, which also reads the files of the cache it replaces.

use crate::store::{Alias, ArtifactStore, Label};
use crate::{ContentHash, Error, Key, PORTABLE_LIMIT, Result};
use std::io::Cursor;
use std::path::{Path, PathBuf};

pub(crate) const LEGACY_MAGIC: &[u8; 16] = b"TWJIT-KRNL-v2\0\0\0";
const MAGIC: &[u8; 16] = b"cairn-kernel-v1\0";
const ID_DOMAIN: &[u8] = b"tensor-wasm-jit::DiskCache::path::v1\0";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KernelKey {
    pub tenant: u64,
    pub blueprint: u64,
    pub sm_version: u32,
    /// A hash of the emitter's settings, or 0.
    pub emit_config: u64,
}

impl KernelKey {
    /// What the legacy cache names its files by.
    fn id(&self) -> Alias {
        let mut hasher = blake3::Hasher::new();
        hasher.update(ID_DOMAIN).update(&self.tenant.to_le_bytes()).update(&self.target());
        hasher.update(&self.emit_config.to_le_bytes()).finalize().as_bytes().as_chunks().0[0]
    }

    fn target(&self) -> Vec<u8> {
        [&self.blueprint.to_le_bytes()[..], &self.sm_version.to_le_bytes()].concat()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Kernel {
    pub grid_x: u32,
    pub block_x: u32,
    pub ptx: String,
}

pub struct KernelCache<S> {
    pub store: S,
    /// The old cache's directory and key. Its entries are hits until they are put again.
    pub legacy: Option<(PathBuf, Key)>,
}

impl<S: ArtifactStore> KernelCache<S> {
    pub fn new(store: S) -> Self {
        Self { store, legacy: None }
    }

    /// An entry that fails any check is a miss.
    pub fn get(&mut self, key: &KernelKey) -> Result<Option<Kernel>> {
        let stored = match self.store.find(key.id())?.map(|hash| self.store.get(hash)) {
            Some(Err(error)) if error.reason().is_some() => None,
            Some(Err(Error::NotFound(_))) => None,
            found => found.transpose()?,
        };
        let kernel = stored.and_then(|payload| {
            // An alias is not signed, so the id is in the payload too.
            let (target, kernel) = read(payload.strip_prefix(MAGIC)?.strip_prefix(&key.id())?)?;
            (target == key.target()).then_some(kernel)
        });
        Ok(kernel.or_else(|| self.get_legacy(key)))
    }

    /// Charges the key's tenant, and removes the entries that this one replaces.
    pub fn put(&mut self, key: &KernelKey, kernel: &Kernel) -> Result<ContentHash> {
        let geometry = [kernel.grid_x, kernel.block_x].map(u32::to_le_bytes);
        let len = (kernel.ptx.len() as u64).to_le_bytes();
        let record = [&key.target(), geometry.as_flattened(), &len, kernel.ptx.as_bytes()].concat();
        let replaced = self.store.find(key.id())?;
        let hash = put_record(&mut self.store, key.id(), &record, Some(key.tenant))?;
        self.store.verify(hash)?;
        if let Some(replaced) = replaced.filter(|&replaced| replaced != hash) {
            self.store.remove(replaced)?;
        }
        if let Some((directory, secret)) = &self.legacy {
            // It is hidden now, so one that stays does no harm.
            _ = std::fs::remove_file(directory.join(legacy_name(secret, key.id())));
        }
        Ok(hash)
    }

    fn get_legacy(&self, key: &KernelKey) -> Option<Kernel> {
        let (directory, secret) = self.legacy.as_ref()?;
        let path = directory.join(legacy_name(secret, key.id()));
        let file = crate::migrate::read_file(&path, PORTABLE_LIMIT).ok()?;
        let (target, kernel) = read(open_legacy(&file, secret).ok()?)?;
        (target == key.target()).then_some(kernel)
    }
}

/// Reads what follows the magic in both formats. Gives the blueprint and SM version as they lie.
fn read(record: &[u8]) -> Option<(&[u8], Kernel)> {
    let (target, rest) = record.split_at_checked(12)?;
    let (&grid_x, rest) = rest.split_first_chunk()?;
    let (&block_x, rest) = rest.split_first_chunk()?;
    let (&len, text) = rest.split_first_chunk()?;
    let (grid_x, block_x) = (u32::from_le_bytes(grid_x), u32::from_le_bytes(block_x));
    let ptx = str::from_utf8(text).ok()?.to_owned();
    (u64::from_le_bytes(len) == text.len() as u64)
        .then_some((target, Kernel { grid_x, block_x, ptx }))
}

pub(crate) fn put_record(
    store: &mut dyn ArtifactStore,
    id: Alias,
    record: &[u8],
    tenant: Option<u64>,
) -> Result<ContentHash> {
    let label = Label { tenant: tenant.map(|it| it.to_string()), source: None, alias: Some(id) };
    store.put_from(&mut Cursor::new([MAGIC, &id, record].concat()), &label)
}

/// Checks a legacy file, and gives its record.
pub(crate) fn open_legacy<'a>(file: &'a [u8], key: &Key) -> Result<&'a [u8]> {
    let (signed, tag) = file.split_last_chunk::<32>().ok_or(Error::BadMagic)?;
    let record = signed.strip_prefix(LEGACY_MAGIC).ok_or(Error::BadMagic)?;
    // These hashes compare in constant time.
    if blake3::keyed_hash(key.bytes(), signed) != *tag {
        return Err(Error::BadHmac);
    }
    read(record).map(|_| record).ok_or_else(|| Error::Rejected("the kernel is malformed".into()))
}

fn legacy_name(key: &Key, id: Alias) -> String {
    format!("{:016x}-{}.ptxbin", u64::from_le_bytes(key.fingerprint().0), hex::encode(id))
}

/// The id in the name of a legacy file that `key` wrote.
pub(crate) fn legacy_id(path: &Path, key: &Key) -> Option<Alias> {
    let (_, digits) = path.file_stem()?.to_str()?.split_once('-')?;
    let id = hex::decode(digits).ok()?.try_into().ok()?;
    path.ends_with(legacy_name(key, id)).then_some(id)
}
