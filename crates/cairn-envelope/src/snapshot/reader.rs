//! Tells the formats of snapshot apart, and checks a signature before it decompresses.

use super::record::{self, PLAIN_VERSION, TRAILED_VERSION, rejected};
use super::{Snapshot, VerifyingKey};
use crate::expand::{Expander, Stream};
use crate::key::TAG_LEN;
use crate::store::ArtifactStore;
use crate::{ContentHash, Error, Job, Key, PORTABLE_LIMIT, Result, header, job};
use ed25519_dalek::{SIGNATURE_LENGTH, Signature};

const ED25519_MARK: &[u8] = b"S3T1\x02";
const HMAC_MARK: &[u8] = b"S3T1\x01";
const ANY_MARK: &[u8] = b"S3T1";

/// By default it takes unsigned v2 snapshots, and has no key for any other.
#[derive(Clone, Debug)]
pub struct SnapshotReader {
    /// For envelopes, and v3 with HMAC. Any one of them will do.
    pub keys: Vec<Key>,
    /// For v3 with Ed25519.
    pub public_key: Option<VerifyingKey>,
    /// Refuses v2, which anyone can write.
    pub requires_signature: bool,
    /// The longest record that is read.
    pub limit: u64,
    /// Refuses a snapshot from before this time, in milliseconds since 1970.
    pub created_since: u64,
    pub min_sequence: u64,
    pub expected_nonce: Option<[u8; 16]>,
}

impl Default for SnapshotReader {
    fn default() -> Self {
        Self {
            keys: Vec::new(),
            public_key: None,
            requires_signature: false,
            limit: PORTABLE_LIMIT,
            created_since: 0,
            min_sequence: 0,
            expected_nonce: None,
        }
    }
}

impl SnapshotReader {
    /// Looks for an envelope, an Ed25519 trailer, an HMAC trailer and v2, in that order, and never
    /// falls back from one that it has found.
    pub fn restore(&self, bytes: &[u8]) -> Result<Snapshot> {
        if bytes.starts_with(header::MAGIC) {
            let record = self.with_any_key(|key| crate::unseal(bytes, key, self.limit))?;
            return self.admit(&record, PLAIN_VERSION);
        }
        let (frame, version) = match self.authenticate(bytes)? {
            Some(frame) => (frame, TRAILED_VERSION),
            None if self.requires_signature => return Err(rejected("is not signed")),
            None => (bytes, PLAIN_VERSION),
        };
        if zstd_safe::find_frame_compressed_size(frame).is_ok_and(|len| len < frame.len()) {
            return Err(rejected("has bytes after its zstd frame"));
        }
        let expander = &mut Expander::new(0..frame.len() as u64, self.limit);
        self.admit(&job::run_in_memory(expander, frame)?, version)
    }

    /// The store's own key and limit apply.
    pub fn restore_from(
        &self,
        store: &mut dyn ArtifactStore,
        hash: ContentHash,
    ) -> Result<Snapshot> {
        self.admit(&store.get(hash)?, PLAIN_VERSION)
    }

    /// Gives the frame of a v3 snapshot, or `None` if there is no trailer.
    fn authenticate<'a>(&self, bytes: &'a [u8]) -> Result<Option<&'a [u8]>> {
        if let Some((signed, signature)) = bytes.split_last_chunk::<SIGNATURE_LENGTH>()
            && let Some(frame) = signed.strip_suffix(ED25519_MARK)
        {
            let key = self.public_key.ok_or_else(|| rejected("needs an Ed25519 public key"))?;
            let verdict = key.verify_strict(signed, &Signature::from_bytes(signature));
            return verdict
                .map(|()| Some(frame))
                .map_err(|_| rejected("has a bad Ed25519 signature"));
        }
        let Some((signed, tag)) = bytes.split_last_chunk::<TAG_LEN>() else { return Ok(None) };
        match (signed.strip_suffix(HMAC_MARK), signed.split_last()) {
            (Some(frame), _) => {
                self.with_any_key(|key| key.check(signed, tag)).map(|()| Some(frame))
            }
            (_, Some((kind, before))) if before.ends_with(ANY_MARK) => {
                Err(rejected(format_args!("has a signature of the unknown kind {kind}")))
            }
            _ => Ok(None),
        }
    }

    pub(crate) fn with_any_key<T>(&self, attempt: impl FnMut(&Key) -> Result<T>) -> Result<T> {
        if self.keys.is_empty() {
            return Err(rejected("is signed, and the reader has no key"));
        }
        let mut results = self.keys.iter().map(attempt);
        results.find(|result| !matches!(result, Err(Error::BadHmac))).unwrap_or(Err(Error::BadHmac))
    }

    fn admit(&self, record: &[u8], version: u32) -> Result<Snapshot> {
        let snapshot = record::read(record, version)?;
        if snapshot.created < self.created_since {
            return Err(rejected("is too old"));
        }
        if snapshot.sequence < self.min_sequence {
            return Err(rejected(format_args!(
                "comes before sequence number {}",
                self.min_sequence
            )));
        }
        if self.expected_nonce.is_some_and(|nonce| snapshot.nonce != Some(nonce)) {
            return Err(rejected("does not have the expected nonce"));
        }
        Ok(snapshot)
    }
}

/// Whether a file that starts with these bytes, its first zstd block among them, is v2 or v3.
pub fn is_legacy(start: &[u8]) -> bool {
    let mut record = Vec::new();
    _ = Stream::new(0..start.len() as u64, u64::MAX).feed(start, &mut record);
    record.starts_with(&record::MAGIC)
}
