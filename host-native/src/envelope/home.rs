//! Artifacts as entries of a Cairn store.
//!
//! A payload is stored plain, so that it shares its chunks with all else, and its ref is its hash.
//! The key signs that hash, in the entry `envelopes/FINGERPRINT/HASH`.

use std::io::{self, Read, Write};
use std::time::{Duration, SystemTime};

use super::store::{Alias, ArtifactStore, Entry, Label};
use super::{ContentHash, DEFAULT_LIMIT, Error, Fingerprint, Key, Result, Source};
use crate::files::PIECE_SIZE;
use crate::{ErrorKind, Filter, GcOptions, Part, PutOptions, Reason, Store};

/// Keeps a signature from standing for anything else that the key signs.
const SIGNED_PREFIX: &[u8] = b"cairn-entry";
const SIGNATURE: &str = "hmac";
const SOURCE: &str = "source";
const ALIAS_PREFIX: &str = "alias:";

pub struct StoreHome {
    pub store: Store,
    /// The longest payload that is put or read.
    pub limit: u64,
    key: Key,
}

impl StoreHome {
    pub fn new(store: Store, key: Key) -> Self {
        Self { store, limit: DEFAULT_LIMIT, key }
    }

    fn prefix(&self) -> String {
        format!("envelopes/{}/", self.fingerprint())
    }

    fn name_of(&self, hash: ContentHash) -> String {
        format!("{}{hash}", self.prefix())
    }

    fn stat(&mut self, hash: ContentHash) -> Result<Option<crate::Entry>> {
        unless_absent(self.store.stat(&self.name_of(hash)))
    }

    fn entries(&mut self, tag: Option<String>) -> Result<Vec<Entry>> {
        let prefix = self.prefix();
        let filter = Filter { prefix: Some(prefix.clone()), tag, ..Filter::default() };
        let mut entries = Vec::new();
        for entry in self.store.list(filter) {
            let entry = entry.map_err(from_store)?;
            let digits = entry.name.as_deref().and_then(|name| name.strip_prefix(&prefix));
            let hash = digits.and_then(|digits| digits.parse::<ContentHash>().ok());
            if let Some(hash) = hash.filter(|hash| digits == Some(&hash.to_string())) {
                let modified = SystemTime::UNIX_EPOCH + Duration::from_millis(entry.modified);
                entries.push(Entry { hash, size: entry.size, modified, label: label_of(entry) });
            }
        }
        Ok(entries)
    }

    /// The error that the other homes give, if a quota is what refused the put.
    fn over_quota(&mut self, error: &crate::Error, put: &PutOptions) -> Option<Error> {
        let tenant = put.label.tenant.clone().filter(|_| error.reason() == Some(Reason::Quota))?;
        let tenants = self.store.stats().ok()?.tenants;
        let limit = tenants.iter().find(|it| it.name == tenant)?.limit?;
        Some(Error::OverQuota { tenant, limit })
    }

    fn check_len(&self, len: u64) -> Result<()> {
        if len > self.limit { Err(Error::TooLarge { limit: self.limit }) } else { Ok(()) }
    }
}

impl ArtifactStore for StoreHome {
    fn fingerprint(&self) -> Fingerprint {
        self.key.fingerprint()
    }

    fn put_from(&mut self, payload: &mut dyn Source, label: &Label) -> Result<ContentHash> {
        let unreadable = |cause| Error::Io("read the input".into(), cause);
        self.check_len(payload.seek(io::SeekFrom::End(0)).map_err(unreadable)?)?;
        let hash = hash_of(payload).map_err(unreadable)?;

        let Label { tenant, source, alias } = label.over(self.stat(hash)?.map(label_of));
        let mut options = PutOptions::named(self.name_of(hash));
        let signature = hex::encode(self.key.sign(&signed(hash)));
        options.label.meta.insert(SIGNATURE.into(), signature);
        options.label.meta.extend(source.map(|source| (SOURCE.into(), source)));
        options.label.tags.extend(alias.map(tag_of));
        options.label.tenant = tenant;
        let unchanged = crate::Source::reader(Expecting::new(hash, payload));
        match self.store.put(unchanged, &options) {
            Ok(_) => Ok(hash),
            Err(error) => Err(self.over_quota(&error, &options).unwrap_or(from_store(error))),
        }
    }

    fn get_to(&mut self, hash: ContentHash, sink: &mut (dyn Write + Send)) -> Result<u64> {
        let entry = self.stat(hash)?.ok_or(Error::NotFound(hash))?;
        let signature = entry.meta.get(SIGNATURE).and_then(|digits| hex::decode(digits).ok());
        self.key.check(&signed(hash), &signature.unwrap_or_default())?;
        self.check_len(entry.size)?;
        // Without a key of its own, the store cannot tell a manifest that was forged on purpose.
        let mut checked = Expecting::new(hash, sink);
        let read = self.store.get_to_writer(&self.name_of(hash), &Part::WHOLE, &mut checked);
        unless_absent(read)?.ok_or(Error::NotFound(hash))?;
        checked.verdict().map(|()| entry.size)
    }

    fn list(&mut self) -> Result<Vec<Entry>> {
        self.entries(None)
    }

    fn find(&mut self, alias: Alias) -> Result<Option<ContentHash>> {
        let entries = self.entries(Some(tag_of(alias)))?;
        Ok(entries.iter().max_by_key(|entry| entry.modified).map(|entry| entry.hash))
    }

    fn remove(&mut self, hash: ContentHash) -> Result<bool> {
        Ok(unless_absent(self.store.delete(&[self.name_of(hash)]))?.is_some())
    }

    fn set_quota(&mut self, tenant: &str, limit: Option<u64>) -> Result<()> {
        self.store.quota(tenant, limit).map_err(from_store)
    }

    fn reclaim(&mut self) -> Result<()> {
        self.store.gc(&GcOptions::default()).map(drop).map_err(from_store)
    }
}

/// Leaves the payload at its start.
fn hash_of(payload: &mut dyn Source) -> io::Result<ContentHash> {
    let (mut hasher, mut piece) = (blake3::Hasher::new(), vec![0; PIECE_SIZE]);
    payload.rewind()?;
    while let len @ 1.. = payload.read(&mut piece)? {
        hasher.update(&piece[..len]);
    }
    payload.rewind().map(|()| hasher.finalize().into())
}

fn signed(hash: ContentHash) -> Vec<u8> {
    [SIGNED_PREFIX, &hash.0].concat()
}

fn tag_of(alias: Alias) -> String {
    format!("{ALIAS_PREFIX}{}", hex::encode(alias))
}

fn label_of(mut entry: crate::Entry) -> Label {
    let alias_in =
        |tag: &String| hex::decode(tag.strip_prefix(ALIAS_PREFIX)?).ok()?.try_into().ok();
    let alias = entry.tags.iter().find_map(alias_in);
    Label { tenant: entry.tenant, source: entry.meta.remove(SOURCE), alias }
}

fn from_store(error: crate::Error) -> Error {
    match error.kind() {
        ErrorKind::Corrupt => Error::Rejected(error.to_string()),
        _ => Error::Home(error.into()),
    }
}

fn unless_absent<T>(result: crate::Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some).map_err(from_store),
    }
}

/// A stream whose bytes should have a known hash. As a reader it fails at its end if they do not.
struct Expecting<S> {
    expected: ContentHash,
    hasher: blake3::Hasher,
    stream: S,
}

impl<S> Expecting<S> {
    fn new(expected: ContentHash, stream: S) -> Self {
        Self { expected, hasher: blake3::Hasher::new(), stream }
    }

    fn verdict(&self) -> Result<()> {
        ContentHash::from(self.hasher.finalize()).expect(self.expected)
    }
}

impl<S: Read> Read for Expecting<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.stream.read(buffer)?;
        self.hasher.update(&buffer[..len]);
        if len == 0 && !buffer.is_empty() && self.verdict().is_err() {
            return Err(io::Error::other("it changed while it was being read"));
        }
        Ok(len)
    }
}

impl<S: Write> Write for Expecting<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.stream.write(bytes)?;
        self.hasher.update(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}
