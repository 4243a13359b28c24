//! The wrapping of roots, checkpoints and commits: a sealed body, a payload, and the body again.
//! Nothing could rebuild these bodies, so each is stored twice.

use crate::error::error;
use crate::refs::blake3;
use crate::wire::{Input, Output};
use crate::{BlockIo, Digest, Folder, Key, Result, Secret};
use alloc::vec::Vec;

pub const MAX_BODY: usize = 64 << 20;
const HEADER_LEN: usize = 12;
const SEAL_LEN: usize = 32;
/// A key's fingerprint and a tag. They end the body of a frame whose magic is in lower case.
const SIGNATURE_LEN: usize = 8 + 32;

/// Most bodies fit, and take one read.
const FIRST_READ: usize = 16 << 10;

pub struct Frame {
    copy: Vec<u8>,
}

impl Frame {
    pub fn new(folder: Folder, encode_body: impl FnOnce(&mut Vec<u8>)) -> Self {
        let mut copy = magic(folder).to_vec();
        copy.put_u32(0);
        encode_body(&mut copy);
        let body_len = (copy.len() - HEADER_LEN) as u32;
        copy[8..HEADER_LEN].copy_from_slice(&body_len.to_le_bytes());
        let seal = blake3(&copy);
        copy.put(&seal);
        Self { copy }
    }

    /// The frame as a store with this key, or with none, writes it.
    pub fn signed(self, secret: Option<&Secret>) -> Self {
        let Some(secret) = secret else { return self };
        let body_len = (self.body().len() + SIGNATURE_LEN) as u32;
        let mut copy = self.copy;
        copy.truncate(copy.len() - SEAL_LEN);
        copy[..8].make_ascii_lowercase();
        copy[8..HEADER_LEN].copy_from_slice(&body_len.to_le_bytes());
        copy.put(&secret.fingerprint);
        copy.extend(secret.sign(&copy));
        copy.extend(blake3(&copy));
        Self { copy }
    }

    pub fn body(&self) -> &[u8] {
        &self.copy[HEADER_LEN..self.copy.len() - SEAL_LEN - signature_len(&self.copy)]
    }

    pub fn seal(&self) -> Digest {
        *self.copy.last_chunk().expect("a frame ends in its seal")
    }

    pub fn payload_offset(&self) -> u32 {
        self.copy.len() as u32
    }

    pub fn block_len(&self, payload_len: usize) -> u64 {
        2 * self.copy.len() as u64 + payload_len as u64 + 4
    }

    pub fn to_block(&self, payload: &[u8]) -> Vec<u8> {
        [&self.copy, payload, &self.copy, &self.payload_offset().to_le_bytes()].concat()
    }

    /// A checkpoint's twin is one copy.
    pub(super) fn to_twin(&self) -> Vec<u8> {
        self.copy.clone()
    }

    /// `None` if the block is absent.
    pub async fn read(io: &dyn BlockIo, key: Key) -> Result<Option<Self>> {
        let Some(mut start) = io.read(key, 0, FIRST_READ).await? else { return Ok(None) };
        if let Some(len) = copy_len(key.folder, &start)
            && len > FIRST_READ
        {
            // Read from 0 again: a trimmed commit's number may have been taken meanwhile.
            start = io.read(key, 0, len).await?.unwrap_or_default();
        }
        if let Some(frame) = trusted(io, key, Self::first_copy(key.folder, &start))? {
            return Ok(Some(frame));
        }
        let Some(block) = io.read_whole(key).await? else { return Ok(None) };
        let (first, last) = Self::both_copies(io, key, &block)?;
        first.or(last).map(Some).ok_or_else(|| key.damaged())
    }

    /// Fails unless every copy is whole.
    pub async fn check(io: &dyn BlockIo, key: Key) -> Result<()> {
        let block = io.read_whole(key).await?.ok_or_else(|| key.missing())?;
        match Self::both_copies(io, key, &block)? {
            (Some(first), Some(last)) if first.copy == last.copy => Ok(()),
            (Some(only), None) if key.folder == Folder::Catalog && only.copy == block => Ok(()),
            _ => Err(key.damaged()),
        }
    }

    fn both_copies(
        io: &dyn BlockIo,
        key: Key,
        block: &[u8],
    ) -> Result<(Option<Self>, Option<Self>)> {
        let first = trusted(io, key, Self::first_copy(key.folder, block))?;
        Ok((first, trusted(io, key, Self::last_copy(key.folder, block))?))
    }

    fn first_copy(folder: Folder, bytes: &[u8]) -> Option<Self> {
        let copy = bytes.get(..copy_len(folder, bytes)?)?;
        let (sealed, seal) = copy.split_last_chunk()?;
        (blake3(sealed) == *seal).then(|| Self { copy: copy.to_vec() })
    }

    fn last_copy(folder: Folder, block: &[u8]) -> Option<Self> {
        let (rest, len) = block.split_last_chunk()?;
        let len = u32::from_le_bytes(*len) as usize;
        let frame = Self::first_copy(folder, &rest[rest.len().checked_sub(len)?..])?;
        (frame.copy.len() == len).then_some(frame)
    }
}

/// Drops a copy that the handle's key did not sign. A handle with the wrong key, or with none, gets
/// an error that is not damage, so that it cannot go on to repair the store.
fn trusted(io: &dyn BlockIo, key: Key, frame: Option<Frame>) -> Result<Option<Frame>> {
    let Some(frame) = frame else { return Ok(None) };
    let (signed, tag) = frame.copy[..frame.copy.len() - SEAL_LEN]
        .split_last_chunk::<32>()
        .filter(|_| signature_len(&frame.copy) > 0)
        .unzip();
    let signer = signed.and_then(<[u8]>::last_chunk::<8>);
    let refusal = match (io.secret(), signer) {
        (None, None) => return Ok(Some(frame)),
        (Some(secret), Some(&signer)) if signer == secret.fingerprint => {
            let is_authentic = signed.zip(tag).is_some_and(|(it, tag)| secret.has_signed(it, tag));
            return Ok(is_authentic.then_some(frame));
        }
        (Some(_), _) if key.folder != Folder::Roots => return Ok(None),
        (None, Some(signer)) => {
            let signer = hex::encode(signer);
            error!(InvalidInput, "missing key: the store needs the one with fingerprint {signer}")
        }
        (Some(secret), Some(signer)) => {
            let (given, signer) = (hex::encode(secret.fingerprint), hex::encode(signer));
            error!(InvalidInput, "wrong key: its fingerprint is {given}, and the store's {signer}")
        }
        (Some(_), None) => error!(
            InvalidInput,
            "a key was given, but the store is not keyed: it never was, or its tags were stripped"
        ),
    };
    Err(refusal)
}

fn signature_len(copy: &[u8]) -> usize {
    if copy[0].is_ascii_lowercase() { SIGNATURE_LEN } else { 0 }
}

fn copy_len(folder: Folder, start: &[u8]) -> Option<usize> {
    let mut input = Input::new(start);
    let (found, body_len) = (input.array()?, input.u32()? as usize);
    let is_known =
        [magic(folder), magic(folder).map(|it| it.to_ascii_lowercase())].contains(&found);
    let plain_len = body_len.checked_sub(signature_len(start))?;
    (is_known && plain_len <= MAX_BODY).then(|| HEADER_LEN + body_len + SEAL_LEN)
}

fn magic(folder: Folder) -> [u8; 8] {
    match folder {
        Folder::Roots => *b"CAIRNROO",
        // The only frame in the catalog's folder is a checkpoint's twin.
        Folder::Checkpoints | Folder::Catalog => *b"CAIRNCHK",
        _ => *b"CAIRNLOG",
    }
}
