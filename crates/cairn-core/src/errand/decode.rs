//! Decodes chunks and checks their hashes. The answer is their plain bytes, end to end.

use super::DECODE;
use crate::Digest;
use crate::asl::Location;
use crate::asl::chunker::MAX_CHUNK;
use crate::asl::encoding::{Codec, Encoding};
use crate::refs::blake3;
use crate::wire::{Input, Output};
use alloc::vec::Vec;

pub struct Order(Vec<u8>);

impl Order {
    pub fn with_capacity(stored_bytes: usize) -> Self {
        let mut order = Vec::with_capacity(stored_bytes + stored_bytes / 64);
        order.push(DECODE);
        Self(order)
    }

    pub fn add(&mut self, digest: &Digest, at: &Location, stored: &[u8], base: Option<&[u8]>) {
        self.0.put(digest);
        self.0.push(at.encoding as u8);
        self.0.put_u32(at.plain_len);
        self.0.put_bytes(stored);
        self.0.put_optional(base);
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }
}

pub(super) fn run(mut order: Input, codec: &mut Codec) -> Option<Vec<u8>> {
    let (mut chunks, mut len) = (Vec::new(), 0_usize);
    while !order.is_empty() {
        let (digest, encoding) = (order.array()?, Encoding::from_id(order.u8()?)?);
        let plain_len = Some(order.u32()? as usize).filter(|&len| len <= MAX_CHUNK)?;
        chunks.push((digest, encoding, plain_len, order.bytes()?, order.optional()?));
        len = len.checked_add(plain_len)?;
    }
    let mut answer = Vec::new();
    answer.try_reserve_exact(len).ok()?;
    for (digest, encoding, plain_len, stored, base) in chunks {
        let start = answer.len();
        answer.resize(start + plain_len, 0);
        codec.decode_on(base, encoding, stored, &mut answer[start..])?;
        if blake3(&answer[start..]) != digest {
            return None;
        }
    }
    Some(answer)
}
