//! An object on its way to another store.

use crate::Result;
use crate::asl::ObjectKey;
use crate::asl::chunker::MAX_CHUNK;
use crate::asl::encoding::{Codec, Effort, Encoding};
use crate::error::error;
use alloc::vec::Vec;

/// It stands alone: it is no delta, and a head has the seal of a store without a key.
pub struct Packed {
    pub encoding: Encoding,
    pub plain_len: u32,
    pub bytes: Vec<u8>,
}

impl Packed {
    pub(crate) fn new(plain: &[u8], codec: &mut Codec) -> Self {
        let mut bytes = Vec::new();
        Self {
            encoding: codec.encode_at(Effort::Moderate, plain, &mut bytes),
            plain_len: plain.len() as u32,
            bytes,
        }
    }

    /// The plain bytes, if they are those of `key`.
    pub(super) fn open(&self, key: &ObjectKey, codec: &mut Codec) -> Result<Vec<u8>> {
        let mut plain = alloc::vec![0; (self.plain_len as usize).min(MAX_CHUNK)];
        match codec.decode(self.encoding, &self.bytes, &mut plain) {
            Some(()) if key.matches(&plain, None) => Ok(plain),
            _ => Err(error!(
                Corrupt,
                "the source sent other bytes for {key}: it is damaged, or has changed"
            )),
        }
    }
}
