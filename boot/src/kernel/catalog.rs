//! The bundle's entries, and the children of a directory.

use super::file::{ENTRIES, File, Input};
use alloc::vec::Vec;

pub const BLAKE3: u8 = 1;
pub const DIRECTORY: u8 = 1;

pub struct Artifact {
    /// Empty for an entry that has none.
    pub name: Vec<u8>,
    pub hash: u8,
    pub digest: [u8; 32],
    pub kind: u8,
    pub len: u64,
    size: u64,
}

impl Artifact {
    fn new(name: &[u8], reference: &[u8], kind: u8, sizes: &mut Input) -> Option<Self> {
        let len = sizes.varint()?;
        let size = if kind == DIRECTORY { sizes.varint()? } else { len };
        let (hash, digest) = (*reference.first()?, *reference.last_chunk()?);
        Some(Self { name: name.to_vec(), hash, digest, kind, len, size })
    }

    pub fn reference(&self) -> Vec<u8> {
        let mut text = Vec::from(*if self.hash == BLAKE3 { b"blake3:" } else { b"sha256:" });
        for byte in self.digest {
            for digit in [byte >> 4, byte & 15] {
                text.push(b"0123456789abcdef"[usize::from(digit)]);
            }
        }
        text
    }

    /// `REF KIND SIZE NAME`, and a zero byte.
    pub fn line(&self) -> Vec<u8> {
        let mut line = self.reference();
        line.extend_from_slice(if self.kind == DIRECTORY { b" tree " } else { b" file " });
        put_decimal(&mut line, self.size);
        line.push(b' ');
        line.extend_from_slice(&self.name);
        line.push(0);
        line
    }
}

fn put_decimal(line: &mut Vec<u8>, number: u64) {
    if number >= 10 {
        put_decimal(line, number / 10);
    }
    line.push(b'0' + (number % 10) as u8);
}

pub fn entries(file: &File) -> Option<Vec<Artifact>> {
    let payload = file.segments(ENTRIES).next()?.read()?;
    let (mut input, mut entries) = (Input(&payload), Vec::new());
    while !input.0.is_empty() {
        let (mut key, mut row, _vector) =
            (Input(input.bytes()?), Input(input.bytes()?), input.bytes()?);
        // The ref and the kind are in the key of an entry that has no name, and else in its row.
        let holder = if key.take(1)? == b"n" { &mut row } else { &mut key };
        let (reference, kind) = (holder.take(34)?, holder.number(1)? as u8);
        entries.push(Artifact::new(key.0, reference, kind, &mut row)?);
    }
    Some(entries)
}

/// Without the symbolic links.
pub fn children(listing: &[u8]) -> Option<Vec<Artifact>> {
    let (mut input, mut children) = (Input(listing.strip_prefix(b"CAIRNDIR")?), Vec::new());
    while !input.0.is_empty() {
        match (input.bytes()?, input.number(1)?) {
            (_, 3) => _ = input.bytes()?,
            (name, kind) => {
                children.push(Artifact::new(name, input.take(34)?, (kind == 2).into(), &mut input)?)
            }
        }
    }
    Some(children)
}
