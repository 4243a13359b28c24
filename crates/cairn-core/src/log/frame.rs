//! The wrapping of roots, checkpoints and commits: a sealed body, a payload, and the body again.
//! Nothing could rebuild these bodies, so each is stored twice.

use crate::refs::blake3;
use crate::wire::{Input, Output};
use crate::{BlockIo, Digest, Folder, Key, Result};
use alloc::vec::Vec;

pub const MAX_BODY: usize = 64 << 20;
const HEADER_LEN: usize = 12;
const SEAL_LEN: usize = 32;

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

    pub fn body(&self) -> &[u8] {
        &self.copy[HEADER_LEN..self.copy.len() - SEAL_LEN]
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

    /// `None` if the block is absent.
    pub async fn read(io: &dyn BlockIo, key: Key) -> Result<Option<Self>> {
        let Some(mut start) = io.read(key, 0, FIRST_READ).await? else { return Ok(None) };
        if let Some(len) = copy_len(key.folder, &start)
            && len > FIRST_READ
        {
            // Read from 0 again: a trimmed commit's number may have been taken meanwhile.
            start = io.read(key, 0, len).await?.unwrap_or_default();
        }
        if let Some(frame) = Self::first_copy(key.folder, &start) {
            return Ok(Some(frame));
        }
        let Some(block) = io.read_whole(key).await? else { return Ok(None) };
        let frame =
            Self::first_copy(key.folder, &block).or_else(|| Self::last_copy(key.folder, &block));
        frame.map(Some).ok_or_else(|| key.damaged())
    }

    /// Fails unless both copies are whole.
    pub async fn check(io: &dyn BlockIo, key: Key) -> Result<()> {
        let block = io.read_whole(key).await?.ok_or_else(|| key.missing())?;
        match (Self::first_copy(key.folder, &block), Self::last_copy(key.folder, &block)) {
            (Some(first), Some(last)) if first.copy == last.copy => Ok(()),
            _ => Err(key.damaged()),
        }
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

fn copy_len(folder: Folder, start: &[u8]) -> Option<usize> {
    let mut input = Input::new(start);
    let (found, body_len) = (input.array()?, input.u32()? as usize);
    (found == magic(folder) && body_len <= MAX_BODY).then(|| HEADER_LEN + body_len + SEAL_LEN)
}

fn magic(folder: Folder) -> [u8; 8] {
    match folder {
        Folder::Roots => *b"CAIRNROO",
        Folder::Checkpoints => *b"CAIRNCHK",
        _ => *b"CAIRNLOG",
    }
}
