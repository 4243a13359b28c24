//! Objects, the units that blocks hold and the index finds.

use super::chunker::MAX_CHUNK;
use super::encoding::Encoding;
use crate::collections::HashSet;
use crate::error::error;
use crate::refs::blake3;
use crate::wire::Input;
use crate::{Digest, Error, Folder, Key, Reason, Ref, Secret};
use alloc::vec::Vec;
use core::fmt;
use core::hash::{Hash, Hasher};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ObjectKey {
    pub digest: Digest,
    /// 0 for a chunk, which is named by its own BLAKE3. A hash id for the head of an artifact,
    /// which is named by that artifact's ref. Or one of those below.
    pub space: u16,
}

/// A chunk that is stored as a delta. In a space of its own, it can never take the place of a
/// chunk that other deltas rest on.
const DELTA: u16 = 0x8000;
/// No object, but where to find a chunk with a certain feature. It may be out of date.
const HINT: u16 = 0x8001;
/// A page of a proof. A bundle's index keeps only the low byte, so that is no hash id.
const PROOF: u16 = 0x8080;

impl ObjectKey {
    pub fn chunk(digest: Digest) -> Self {
        Self { digest, space: 0 }
    }

    pub fn head(artifact: Ref) -> Self {
        Self { digest: artifact.digest, space: artifact.hash as u16 }
    }

    /// Collectors mark bytes 8 to 23 of a digest, whatever its space. So the mark of a head keeps
    /// its proof too, even under a collector that knows nothing of proofs.
    pub fn proof(artifact: Ref, page: u16) -> Self {
        let mut digest = artifact.digest;
        digest[6] ^= (page >> 8) as u8;
        digest[7] ^= page as u8;
        Self { digest, space: PROOF }
    }

    pub fn is_proof(&self) -> bool {
        self.space == PROOF
    }

    pub(crate) fn hint(feature: u64) -> Self {
        Self { digest: blake3(&feature.to_le_bytes()), space: HINT }
    }

    /// Where to look for a chunk that is not stored in full.
    pub(crate) fn as_delta(self) -> Option<Self> {
        (self.space == 0).then_some(Self { space: DELTA, ..self })
    }

    pub(crate) fn in_full(self) -> Self {
        if self.is_delta() { Self::chunk(self.digest) } else { self }
    }

    pub(crate) fn is_chunk(&self) -> bool {
        self.space == 0 || self.is_delta()
    }

    pub(crate) fn is_delta(&self) -> bool {
        self.space == DELTA
    }

    pub(crate) fn is_hint(&self) -> bool {
        self.space == HINT
    }

    pub(crate) fn missing(&self) -> Error {
        error!(Corrupt, "{self} is missing").because(Reason::Missing)
    }

    /// Eight bytes of the digest, as a number that sorts as they do.
    #[inline]
    pub(crate) fn word(&self, index: usize) -> u64 {
        u64::from_be_bytes(self.digest.as_chunks().0[index])
    }

    /// A head cannot be checked against its name without reading the whole artifact, so it ends
    /// in a seal that ties the two together. Without a secret, that shows damage but not forgery.
    pub(crate) fn seal_head(&self, mut node: Vec<u8>, secret: Option<&Secret>) -> Vec<u8> {
        let tied = self.tied_to(&node);
        let seal = secret.map_or_else(|| blake3(&tied), |secret| secret.sign(&tied));
        node.extend_from_slice(&seal);
        node
    }

    pub(crate) fn matches(&self, plain: &[u8], secret: Option<&Secret>) -> bool {
        if self.is_chunk() {
            return blake3(plain) == self.digest;
        }
        plain.split_last_chunk().is_some_and(|(node, seal)| match secret {
            Some(secret) => secret.has_signed(&self.tied_to(node), seal),
            None => blake3(&self.tied_to(node)) == *seal,
        })
    }

    fn tied_to(&self, node: &[u8]) -> Vec<u8> {
        [&self.space.to_le_bytes()[..], &self.digest, node].concat()
    }
}

impl ObjectKey {
    /// Sorts items by their keys.
    pub(crate) fn sort<T>(items: &mut [T], key: impl Fn(&T) -> &Self) {
        crate::collections::sort(items, |it| key(it).word(0), |a, b| key(a).cmp(key(b)));
    }

    pub(crate) fn sorted(keys: &HashSet<Self>) -> Vec<Self> {
        let mut keys = Vec::from_iter(keys.iter().copied());
        Self::sort(&mut keys, |key| key);
        keys
    }
}

impl Hash for ObjectKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.word(3));
    }
}

impl fmt::Display for ObjectKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let role = match self.space {
            0 | DELTA => "chunk",
            PROOF => "proof",
            _ => "manifest",
        };
        write!(f, "{role} {:016x}", self.word(0))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    /// A data block's id, or [`Self::IN_COMMIT`] plus the position of a commit.
    pub block: u64,
    pub offset: u32,
    pub stored_len: u32,
    pub plain_len: u32,
    pub encoding: Encoding,
}

impl Location {
    pub const IN_COMMIT: u64 = 1 << 63;

    pub fn key(&self) -> Key {
        match self.block.checked_sub(Self::IN_COMMIT) {
            Some(position) => Folder::Commits.key(position),
            None => Folder::Data.key(self.block),
        }
    }

    pub(crate) fn end(&self) -> u64 {
        u64::from(self.offset) + u64::from(self.stored_len)
    }

    /// For a delta, the chunk that it rests on.
    pub(crate) fn base(&self, stored: &[u8]) -> Option<Digest> {
        stored.first_chunk().copied().filter(|_| self.encoding == Encoding::Delta)
    }

    /// The object's stored bytes, if `bytes`, which start at `start` in its block, hold them all.
    pub(crate) fn within<'a>(&self, bytes: &'a [u8], start: u32) -> Option<&'a [u8]> {
        bytes.get(self.offset.checked_sub(start)? as usize..)?.get(..self.stored_len as usize)
    }
}

/// Where an object is. Without a location it is a tombstone, which hides older records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    pub key: ObjectKey,
    pub location: Option<Location>,
}

const FLAG_DATA: u8 = 1;
const FLAG_TOMBSTONE: u8 = 2;

impl Record {
    /// The length of a record without its block id, which each container gives in its own way.
    pub const LEN: usize = 48;

    #[inline]
    pub fn encode(&self) -> [u8; Self::LEN] {
        let mut out = [0; Self::LEN];
        out[..32].copy_from_slice(&self.key.digest);
        out[32..34].copy_from_slice(&self.key.space.to_le_bytes());
        out[34] = FLAG_TOMBSTONE;
        if let Some(location) = self.location {
            out[34] = FLAG_DATA;
            out[35] = location.encoding as u8;
            out[36..40].copy_from_slice(&location.offset.to_le_bytes());
            out[40..44].copy_from_slice(&location.stored_len.to_le_bytes());
            out[44..48].copy_from_slice(&location.plain_len.to_le_bytes());
        }
        out
    }

    #[inline]
    pub fn decode(bytes: &[u8; Self::LEN], block: u64) -> Option<Self> {
        let mut input = Input::new(bytes);
        let key = ObjectKey { digest: input.array()?, space: input.u16()? };
        let location = match input.u8()? {
            FLAG_TOMBSTONE => return Some(Self { key, location: None }),
            FLAG_DATA => Location {
                block,
                encoding: Encoding::from_id(input.u8()?)?,
                offset: input.u32()?,
                stored_len: input.u32()?,
                plain_len: input.u32()?,
            },
            _ => return None,
        };
        let fits = location.stored_len <= location.plain_len
            && location.plain_len <= MAX_CHUNK as u32
            && location.offset < 1 << 30;
        fits.then_some(Self { key, location: Some(location) })
    }

    pub(crate) fn block(&self) -> u64 {
        self.location.map_or(0, |location| location.block)
    }
}
