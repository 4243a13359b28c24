//! Reads an artifact: each chunk is checked before it is given out, and the last waits until the
//! whole has hashed to the ref.

use super::catalog::{Artifact, BLAKE3};
use super::file::{File, INDEX, Input};
use crate::host;
use alloc::vec;
use alloc::vec::Vec;
use core::cmp::Ordering;
use ruzstd::decoding::FrameDecoder;
use sha2::{Digest, Sha256};

const MAX_CHUNK: u64 = 128 << 10;
const MAX_LEVEL: u64 = 15;
const RECORD_LEN: u64 = 32;
const SEAL_LEN: usize = 32;

type Output<'a> = &'a mut dyn FnMut(&[u8]);

pub fn read(file: &File, artifact: &Artifact, output: Output) -> Option<()> {
    let mut objects = Objects { file, decoder: FrameDecoder::new(), left: artifact.len };
    if artifact.hash == BLAKE3 && (1..=MAX_CHUNK).contains(&artifact.len) {
        return objects.chunk(&artifact.digest).map(|bytes| output(&bytes));
    }
    // An empty artifact has no objects. Zeros are a node without links.
    let is_empty = artifact.len == 0;
    let head = if is_empty {
        vec![0; 2 + SEAL_LEN]
    } else {
        objects.get(&artifact.digest, artifact.hash)?
    };
    let (mut blake3, mut sha256) = (blake3::Hasher::new(), Sha256::new());
    let mut held = Vec::new();
    objects.descend(&head[..head.len().checked_sub(SEAL_LEN)?], MAX_LEVEL, &mut |bytes| {
        if artifact.hash == BLAKE3 {
            _ = blake3.update(bytes)
        } else {
            sha256.update(bytes)
        }
        output(&held);
        held = bytes.to_vec();
    })?;
    let digest: [u8; 32] =
        if artifact.hash == BLAKE3 { blake3.finalize().into() } else { sha256.finalize().into() };
    (digest == artifact.digest).then(|| output(&held))
}

struct Objects<'a> {
    file: &'a File,
    decoder: FrameDecoder,
    /// How many bytes the artifact may still have.
    left: u64,
}

impl Objects<'_> {
    fn descend(&mut self, node: &[u8], highest: u64, output: Output) -> Option<()> {
        let mut input = Input(node);
        let level = input.number(1).filter(|&level| level <= highest)?;
        for _ in 0..input.varint()? {
            let bytes = self.chunk(input.take(32)?)?;
            input.varint()?;
            if level > 0 {
                self.descend(&bytes, level - 1, output)?;
            } else {
                self.left = self.left.checked_sub(bytes.len() as u64)?;
                output(&bytes);
            }
        }
        Some(())
    }

    fn chunk(&mut self, digest: &[u8]) -> Option<Vec<u8>> {
        let bytes = self.get(digest, 0)?;
        (blake3::Hasher::new().update(&bytes).finalize().as_slice() == digest).then_some(bytes)
    }

    fn get(&mut self, digest: &[u8], space: u8) -> Option<Vec<u8>> {
        let record = self.locate(digest, space)?;
        let mut input = Input(&record[17..]);
        let (encoding, offset) = (input.number(1)?, input.number(6)?);
        let mut len = || input.number(4).filter(|&len| len <= MAX_CHUNK).map(|len| len as usize);
        let (stored, plain_len) = (host::read_at(offset, len()?)?, len()?);
        match encoding {
            0 => Some(stored),
            1 => self.expand(&stored, plain_len),
            2 => self.join_planes(&stored, plain_len, 2),
            3 => self.join_planes(&stored, plain_len, 4),
            _ => None,
        }
    }

    fn locate(&self, digest: &[u8], space: u8) -> Option<Vec<u8>> {
        let index = self.file.segments(INDEX).next()?;
        let mut key = [space; 17];
        key[..16].copy_from_slice(&digest[..16]);
        let (mut low, mut high) = (0, index.len / RECORD_LEN);
        while low < high {
            let middle = (low + high) / 2;
            let record = host::read_at(index.start + middle * RECORD_LEN, RECORD_LEN as usize)?;
            match record[..17].cmp(&key) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Some(record),
                Ordering::Greater => high = middle,
            }
        }
        None
    }

    fn expand(&mut self, frame: &[u8], len: usize) -> Option<Vec<u8>> {
        let mut plain = vec![0; len];
        (self.decoder.decode_all(frame, &mut plain).ok()? == len).then_some(plain)
    }

    fn join_planes(&mut self, stored: &[u8], len: usize, width: usize) -> Option<Vec<u8>> {
        let (mut input, mut plain) = (Input(stored), vec![0; len]);
        for lane in 0..width {
            let (bytes, plane_len) = (input.bytes()?, (len + width - 1 - lane) / width);
            let is_raw = bytes.len() == plane_len;
            let plane = if is_raw { bytes.to_vec() } else { self.expand(bytes, plane_len)? };
            for (index, &byte) in plane.iter().enumerate() {
                plain[index * width + lane] = byte;
            }
        }
        Some(plain)
    }
}
