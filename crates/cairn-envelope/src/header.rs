//! What comes before an envelope's body: a magic, a version and the payload's hash.

use crate::{ContentHash, Error, Result};

pub const MAGIC: &[u8; 16] = b"twasm-artifact01";
pub const LEN: usize = MAGIC.len() + 4 + 32;
const VERSION: u32 = 1;

pub fn write(hash: ContentHash) -> Vec<u8> {
    [MAGIC, &VERSION.to_le_bytes()[..], &hash.0].concat()
}

pub fn read(bytes: &[u8]) -> Result<ContentHash> {
    let fields = bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk);
    let (&version, rest) = fields.ok_or(Error::BadMagic)?;
    match u32::from_le_bytes(version) {
        VERSION => rest.first_chunk().copied().map(ContentHash).ok_or(Error::BadMagic),
        other => Err(Error::BadVersion(other)),
    }
}
