//! Windows kept on the local disk, for all stores and processes of one user.
//!
//! A file is a checksum, an ETag, a line feed and the bytes. It is used only once the server has
//! confirmed the ETag, since a bucket can be emptied or restored. The cache only saves time, so its
//! failures are ignored.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;
use std::{cmp, env};

use super::bucket::Part;
use crate::os::mapped::Mapped;
use crate::os::user_cache;
use crate::{Error, Result};

const DEFAULT_MEBIBYTES: u64 = 1024;
/// Nothing else in the folder is ever removed.
const SUFFIX: &str = ".cairn-block";
const FILE_OVERHEAD: u64 = 4096;

pub struct DiskCache {
    pub folder: PathBuf,
    pub limit: u64,
    /// Starts the name of each of this store's files.
    store: String,
    /// What can be added before the folder is measured again.
    allowance: Mutex<u64>,
}

impl DiskCache {
    /// `None` if the cache is turned off, or has no place.
    pub fn from_environment(identity: &str) -> Result<Option<Self>> {
        let variable = |name| env::var_os(name).filter(|value| !value.is_empty());
        let mebibytes = variable("CAIRN_CACHE_MIB").map_or(Ok(DEFAULT_MEBIBYTES), |text| {
            let number = text.to_str().and_then(|text| text.parse().ok());
            number
                .ok_or_else(|| Error::invalid("CAIRN_CACHE_MIB must be a whole number, 0 or more"))
        })?;
        let folder = variable("CAIRN_CACHE_DIR").map(PathBuf::from);
        let folder = folder.or_else(|| Some(user_cache()?.join("blocks")));
        Ok(folder.filter(|_| mebibytes > 0).map(|folder| Self {
            folder,
            limit: mebibytes.saturating_mul(1 << 20),
            store: blake3::hash(identity.as_bytes()).to_hex()[..16].to_owned(),
            allowance: Mutex::default(),
        }))
    }

    pub fn has(&self, name: &str) -> bool {
        self.path(name).exists()
    }

    pub fn load(&self, name: &str) -> Option<Part> {
        let mut file = File::open(self.path(name)).ok()?;
        let len = usize::try_from(file.metadata().ok()?.len()).ok()?;
        let read = |buffer: &mut _| file.read_exact(buffer).map_err(|it| Error::io("read", it));
        let bytes = Mapped::filled(len, read).ok()?;
        let (checksum, content) = bytes.split_first_chunk::<32>()?;
        let content = Some(content).filter(|content| blake3::hash(content) == *checksum)?;
        let (etag, rest) = content.split_at(content.iter().position(|&byte| byte == b'\n')?);
        let _ = file.set_modified(SystemTime::now());
        let etag = String::from_utf8(etag.to_vec()).ok();
        Some(Part { bytes: bytes.slice_ref(&rest[1..]), etag, ..Part::default() })
    }

    pub fn save(&self, name: &str, part: &Part) {
        let Some(etag) = &part.etag else { return };
        let content = [etag.as_bytes(), b"\n", &part.bytes];
        let mut checksum = blake3::Hasher::new();
        content.iter().for_each(|piece| _ = checksum.update(piece));

        let mut allowance = self.allowance.lock().unwrap_or_else(PoisonError::into_inner);
        let cost = part.bytes.len() as u64 + FILE_OVERHEAD;
        if cost > self.limit {
            return;
        }
        if cost > *allowance {
            *allowance = cost.max(self.limit / 16);
            self.trim_to(self.limit - *allowance);
        }
        *allowance -= cost;
        // A file that is read while it is being written fails its checksum.
        let _ = self.create_folder().and_then(|()| {
            let mut file = File::create(self.path(name))?;
            file.write_all(checksum.finalize().as_bytes())?;
            content.iter().try_for_each(|piece| file.write_all(piece))
        });
    }

    pub fn create_folder(&self) -> io::Result<()> {
        DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)
    }

    /// Removes this store's files.
    pub fn clear(&self) {
        for file in self.files() {
            if file.file_name().to_string_lossy().starts_with(&self.store) {
                let _ = fs::remove_file(file.path());
            }
        }
    }

    /// Removes the files of any store that have gone unused the longest.
    fn trim_to(&self, mut room: u64) {
        let measure = |file: fs::DirEntry| Some((file.metadata().ok()?, file.path()));
        let mut files: Vec<_> = self.files().filter_map(measure).collect();
        files.sort_by_key(|(metadata, _)| cmp::Reverse(metadata.modified().ok()));
        for (metadata, path) in files {
            room = room.saturating_sub(metadata.len() + FILE_OVERHEAD);
            if room == 0 {
                let _ = fs::remove_file(path);
            }
        }
    }

    fn files(&self) -> impl Iterator<Item = fs::DirEntry> {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        entries.filter(|entry| entry.file_name().to_string_lossy().ends_with(SUFFIX))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{}-{name}{SUFFIX}", self.store))
    }
}
