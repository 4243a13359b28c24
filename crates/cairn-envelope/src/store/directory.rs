//! Envelopes as the files `{hash}.{fingerprint}.bin` of one flat directory.
//!
//! Every file is synced under a temporary name and then renamed. Readers take no lock. Writers hold
//! one on the directory from a quota's check to the last rename, and the system frees it if they die.

use super::names::{Name, TEMPORARY_PREFIX};
use super::{Alias, ArtifactStore, Entry, Label, check_quota, sidecar};
use crate::error::Context;
use crate::{ContentHash, DEFAULT_LIMIT, Error, Fingerprint, Key, Result, Source, job};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, File, Metadata};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;
use tempfile::NamedTempFile;

/// No sidecar, pointer or list of quotas is longer.
const MAX_SMALL_FILE: u64 = 16 << 20;
const ABANDONED_AFTER: Duration = Duration::from_hours(24);

pub struct Directory {
    /// The longest payload that is put or read.
    pub limit: u64,
    path: PathBuf,
    key: Key,
    fingerprint: Fingerprint,
}

impl Directory {
    /// Touches nothing. The first write creates the directory.
    pub fn new(path: impl Into<PathBuf>, key: Key) -> Self {
        Self { limit: DEFAULT_LIMIT, path: path.into(), fingerprint: key.fingerprint(), key }
    }

    /// What lies in the directory and belongs to no key's artifacts, in order of name.
    pub fn foreign_files(&self) -> Result<Vec<PathBuf>> {
        let mut foreign = Vec::new();
        for text in self.file_names()? {
            let is_ours = match text.to_str().and_then(Name::parse) {
                Some(name) => self.stat(name)?.is_some(),
                None => is_temporary(&text),
            };
            foreign.extend((!is_ours).then(|| self.path.join(text)));
        }
        Ok(foreign)
    }

    fn file_names(&self) -> Result<Vec<OsString>> {
        let listed = fs::read_dir(&self.path)
            .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
        let mut names: Vec<_> = unless_absent(listed, "list", &self.path)?.unwrap_or_default();
        names.sort_unstable();
        Ok(names)
    }

    fn entries(&self, is_wanted: impl Fn(Fingerprint) -> bool) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for text in self.file_names()? {
            if let Some(Name::Envelope(hash, fingerprint)) = text.to_str().and_then(Name::parse)
                && is_wanted(fingerprint)
            {
                entries.extend(self.entry(hash, fingerprint)?);
            }
        }
        Ok(entries)
    }

    fn entry(&self, hash: ContentHash, fingerprint: Fingerprint) -> Result<Option<Entry>> {
        let name = Name::Envelope(hash, fingerprint);
        let Some(metadata) = self.stat(name)? else { return Ok(None) };
        let modified = metadata.modified().or_cannot("read the time of", name)?;
        let label =
            sidecar::read(&self.read(Name::Sidecar(hash, fingerprint))?.unwrap_or_default());
        Ok(Some(Entry { hash, size: metadata.len(), modified, label }))
    }

    fn target_of(&self, alias: Alias, fingerprint: Fingerprint) -> Result<Option<ContentHash>> {
        let pointer = self.read(Name::Pointer(alias, fingerprint))?.unwrap_or_default();
        let Ok(hash) = String::from_utf8_lossy(&pointer).parse() else { return Ok(None) };
        Ok(self.stat(Name::Envelope(hash, fingerprint))?.map(|_| hash))
    }

    fn quotas(&self) -> Result<BTreeMap<String, u64>> {
        let Some(json) = self.read(Name::Quotas)? else { return Ok(BTreeMap::new()) };
        serde_json::from_slice(&json).map_err(|cause| {
            let path = self.path_of(Name::Quotas);
            Error::InvalidInput(format!("{} is malformed: {cause}", path.display()))
        })
    }

    fn check_quota(&self, tenant: &str, added: (ContentHash, u64)) -> Result<()> {
        let Some(&limit) = self.quotas()?.get(tenant) else { return Ok(()) };
        let entries = self.entries(|_| true)?.into_iter();
        let held = entries.filter(|entry| entry.label.tenant.as_deref() == Some(tenant));
        check_quota(tenant, limit, held.map(|entry| (entry.hash, entry.size)).collect(), added)
    }

    fn path_of(&self, name: Name) -> PathBuf {
        self.path.join(name.to_string())
    }

    /// Anything but a regular file counts as absent. Opening a FIFO would wait for ever.
    fn stat(&self, name: Name) -> Result<Option<Metadata>> {
        let path = self.path_of(name);
        Ok(unless_absent(path.metadata(), "read", &path)?.filter(Metadata::is_file))
    }

    fn open(&self, name: Name) -> Result<Option<File>> {
        let path = self.path_of(name);
        self.stat(name)?.map_or(Ok(None), |_| unless_absent(File::open(&path), "read", &path))
    }

    fn read(&self, name: Name) -> Result<Option<Vec<u8>>> {
        let Some(file) = self.open(name)? else { return Ok(None) };
        let mut bytes = Vec::new();
        file.take(MAX_SMALL_FILE).read_to_end(&mut bytes).or_cannot("read", name)?;
        Ok(Some(bytes))
    }

    fn temporary(&self) -> Result<NamedTempFile> {
        create_durably(&self.path).or_cannot("create", self.path.display())?;
        // Unlike the builder's own files, these follow the umask.
        let create = |path: &Path| File::create_new(path);
        let made = tempfile::Builder::new().prefix(TEMPORARY_PREFIX).make_in(&self.path, create);
        made.or_cannot("write to", self.path.display())
    }

    fn write(&self, name: Name, bytes: &[u8]) -> Result<()> {
        let mut file = self.temporary()?;
        file.write_all(bytes).and_then(|()| file.as_file().sync_all()).or_cannot("write", name)?;
        self.publish(file, name)
    }

    fn publish(&self, synced: NamedTempFile, name: Name) -> Result<()> {
        synced.persist(self.path_of(name)).or_cannot("write", name)?;
        sync_directory(&self.path).or_cannot("sync", self.path.display())
    }

    fn delete(&self, name: Name) -> Result<()> {
        let path = self.path_of(name);
        self.stat(name)?.map_or(Ok(()), |_| delete(&path))
    }

    /// `None` if there is no directory, and so nothing to guard.
    fn lock(&self) -> Result<Option<File>> {
        let locked = File::open(&self.path).and_then(|file| file.lock().map(|()| file));
        unless_absent(locked, "lock", &self.path)
    }
}

impl ArtifactStore for Directory {
    fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }

    fn put_from(&mut self, payload: &mut dyn Source, label: &Label) -> Result<ContentHash> {
        let mut file = self.temporary()?;
        let hash = crate::seal_to(payload, file.as_file_mut(), &self.key, self.limit)?;
        let name = Name::Envelope(hash, self.fingerprint);
        let synced = file.as_file().sync_all().and_then(|()| file.as_file().metadata());
        let size = synced.or_cannot("write", name)?.len();

        let _lock = self.lock()?;
        let label = label.over(self.entry(hash, self.fingerprint)?.map(|entry| entry.label));
        label.tenant.iter().try_for_each(|tenant| self.check_quota(tenant, (hash, size)))?;
        // The label goes first, so that a crash leaves no artifact that its tenant is not charged for.
        let beside = Name::Sidecar(hash, self.fingerprint);
        if label == Label::default() {
            self.delete(beside)?;
        } else {
            self.write(beside, &sidecar::write(&label, job::len_of(payload)?))?;
        }
        self.publish(file, name)?;
        if let Some(alias) = label.alias {
            self.write(Name::Pointer(alias, self.fingerprint), hash.to_string().as_bytes())?;
        }
        Ok(hash)
    }

    fn get_to(&mut self, hash: ContentHash, sink: &mut (dyn Write + Send)) -> Result<u64> {
        let file = self.open(Name::Envelope(hash, self.fingerprint))?;
        let file = &mut file.ok_or(Error::NotFound(hash))?;
        crate::unseal_to(file, sink, &self.key, self.limit, Some(hash))
    }

    fn list(&mut self) -> Result<Vec<Entry>> {
        self.entries(|fingerprint| fingerprint == self.fingerprint)
    }

    fn find(&mut self, alias: Alias) -> Result<Option<ContentHash>> {
        self.target_of(alias, self.fingerprint)
    }

    fn remove(&mut self, hash: ContentHash) -> Result<bool> {
        let _lock = self.lock()?;
        let Some(entry) = self.entry(hash, self.fingerprint)? else { return Ok(false) };
        self.delete(Name::Envelope(hash, self.fingerprint))?;
        self.delete(Name::Sidecar(hash, self.fingerprint))?;
        if let Some(alias) = entry.label.alias
            && self.find(alias)?.is_none()
        {
            self.delete(Name::Pointer(alias, self.fingerprint))?;
        }
        sync_directory(&self.path).or_cannot("sync", self.path.display()).map(|()| true)
    }

    fn set_quota(&mut self, tenant: &str, limit: Option<u64>) -> Result<()> {
        create_durably(&self.path).or_cannot("create", self.path.display())?;
        let _lock = self.lock()?;
        let mut quotas = self.quotas()?;
        quotas.remove(tenant);
        quotas.extend(limit.map(|limit| (tenant.to_owned(), limit)));
        self.write(Name::Quotas, &serde_json::to_vec(&quotas).expect("quotas have text keys"))
    }

    fn reclaim(&mut self) -> Result<()> {
        let _lock = self.lock()?;
        for text in self.file_names()? {
            let path = self.path.join(&text);
            let is_orphan = match text.to_str().and_then(Name::parse) {
                Some(Name::Sidecar(hash, key)) => self.stat(Name::Envelope(hash, key))?.is_none(),
                Some(Name::Pointer(alias, key)) => self.target_of(alias, key)?.is_none(),
                _ => is_temporary(&text) && is_abandoned(&path),
            };
            if is_orphan && path.is_file() {
                delete(&path)?;
            }
        }
        Ok(())
    }
}

fn is_temporary(name: &OsString) -> bool {
    name.as_encoded_bytes().starts_with(TEMPORARY_PREFIX.as_bytes())
}

fn is_abandoned(path: &Path) -> bool {
    let modified = path.metadata().and_then(|metadata| metadata.modified());
    modified.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED_AFTER))
}

fn create_durably(directory: &Path) -> io::Result<()> {
    let directory = std::path::absolute(directory)?;
    let missing = directory.ancestors().take_while(|it| !it.exists()).count();
    fs::create_dir_all(&directory)?;
    directory.ancestors().skip(1).take(missing).try_for_each(sync_directory)
}

fn sync_directory(directory: &Path) -> io::Result<()> {
    match File::open(directory)?.sync_all() {
        // The answer of a file system whose directories have nothing to sync.
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => Ok(()),
        synced => synced,
    }
}

fn delete(path: &Path) -> Result<()> {
    unless_absent(fs::remove_file(path), "remove", path).map(drop)
}

fn unless_absent<T>(result: io::Result<T>, verb: &str, path: &Path) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some).or_cannot(verb, path.display()),
    }
}
