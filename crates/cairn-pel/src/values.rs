//! What nodes give. A concat or a slice only describes its bytes, so its length is known at once,
//! and nothing is read or written until something needs the bytes.

use crate::digest;
use alloc::string::String;
use alloc::vec::Vec;
use cairn_core::{Artifact, Digest, Reader, Result, Store, yield_now};
use core::ops::Range;

const PIECE_BYTES: usize = 1 << 20;
const PARTS_PER_TURN: usize = 4096;

/// A value's place in the list of them all. A list needs no recursion to drop a long chain.
pub type Id = usize;

pub struct Value {
    /// Equal keys mean equal values, in any run.
    pub key: Digest,
    /// A file's length, or the sum over a tree's files.
    pub size: u64,
    pub body: Body,
    /// Once it is known. Only a `Stored` body is sure to be readable by it.
    pub artifact: Option<Artifact>,
}

pub enum Body {
    Stored(Artifact),
    Bytes(Vec<u8>),
    Slice {
        of: Id,
        offset: u64,
    },
    /// Each part, with the offset at which it ends.
    Concat(Vec<(Id, u64)>),
    Tree(Vec<(String, Id)>),
}

impl Value {
    /// Its key comes from its content, so what depends on it is reused however it came about.
    pub fn known(artifact: Artifact, body: Body) -> Self {
        Self { key: key_of(&artifact), size: artifact.size, body, artifact: Some(artifact) }
    }

    pub fn stored(artifact: Artifact) -> Self {
        Self::known(artifact, Body::Stored(artifact))
    }
}

pub fn key_of(Artifact { reference, kind, .. }: &Artifact) -> Digest {
    digest(&[kind.name().as_bytes(), reference.hash.name().as_bytes(), &reference.digest])
}

/// Reads a range of a file value, in pieces of about 1 MiB.
pub struct Stream {
    /// What is still to read, the next last.
    ahead: Vec<(Id, Range<u64>)>,
    reader: Option<Reader>,
}

impl Stream {
    pub fn new(id: Id, range: Range<u64>) -> Self {
        Self { ahead: alloc::vec![(id, range)], reader: None }
    }

    /// A piece may be empty, if the value is made of very many parts.
    pub async fn next(&mut self, store: &Store, values: &[Value]) -> Result<Option<Vec<u8>>> {
        let mut piece = Vec::new();
        for _ in 0..PARTS_PER_TURN {
            if let Some(reader) = &mut self.reader {
                match reader.next().await? {
                    Some(bytes) if piece.is_empty() => piece = bytes,
                    Some(bytes) => piece.extend_from_slice(&bytes),
                    None => self.reader = None,
                }
            } else if let Some((id, range)) = self.ahead.pop() {
                self.open(store, &values[id], id, range, &mut piece)?;
            } else {
                return Ok(Some(piece).filter(|piece| !piece.is_empty()));
            }
            if piece.len() >= PIECE_BYTES {
                break;
            }
        }
        yield_now().await;
        Ok(Some(piece))
    }

    pub async fn read_to_end(mut self, store: &Store, values: &[Value]) -> Result<Vec<u8>> {
        let mut all = Vec::new();
        while let Some(piece) = self.next(store, values).await? {
            all.extend_from_slice(&piece);
        }
        Ok(all)
    }

    fn open(
        &mut self,
        store: &Store,
        value: &Value,
        id: Id,
        Range { start, end }: Range<u64>,
        piece: &mut Vec<u8>,
    ) -> Result<()> {
        match &value.body {
            _ if start == end => {}
            // A receipt names its inputs by ref, so no part of one may go unproven.
            Body::Stored(file) => {
                self.reader = Some(store.read(file, start, Some(end - start))?.strict())
            }
            Body::Bytes(bytes) => {
                let stop = end.min(start + PIECE_BYTES as u64);
                piece.extend_from_slice(&bytes[start as usize..stop as usize]);
                self.ahead.push((id, stop..end));
            }
            Body::Slice { of, offset } => self.ahead.push((*of, offset + start..offset + end)),
            Body::Concat(parts) => {
                let index = parts.partition_point(|&(_, part_end)| part_end <= start);
                let base = index.checked_sub(1).map_or(0, |before| parts[before].1);
                let (part, stop) = (parts[index].0, parts[index].1.min(end));
                self.ahead.extend([(id, stop..end), (part, start - base..stop - base)]);
            }
            Body::Tree(_) => unreachable!("a node checks that what it reads is a file"),
        }
        Ok(())
    }
}
