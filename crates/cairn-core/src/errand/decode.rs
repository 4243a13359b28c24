//! Decodes chunks and hashes them. The answer is some room, their plain bytes end to end, and the
//! chaining values that were asked for.

use super::DECODE;
use super::subtree::{self, SLICE};
use crate::Digest;
use crate::asl::Location;
use crate::asl::chunker::MAX_CHUNK;
use crate::asl::encoding::{Codec, Encoding};
use crate::refs::blake3;
use crate::wire::{Input, Output};
use alloc::vec::Vec;

#[derive(Clone, Copy)]
pub struct Hashing {
    /// Whether each chunk is checked against its own digest.
    pub of_chunks: bool,
    /// Whether the answer ends in the values of the subtrees [within](subtree::within) the chunks.
    pub of_subtrees: bool,
}

pub struct Order(Vec<u8>);

impl Order {
    /// The chunks start at `offset` in their artifact. `room` is less than a slice.
    pub fn new(stored_bytes: usize, hashing: Hashing, offset: u64, room: usize) -> Self {
        let mut order = Vec::with_capacity(stored_bytes + stored_bytes / 64);
        order.put(&[DECODE, hashing.of_chunks.into(), hashing.of_subtrees.into()]);
        order.put_varint(offset);
        order.put_varint(room as u64);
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
    let hashing = Hashing { of_chunks: order.u8()? != 0, of_subtrees: order.u8()? != 0 };
    let (offset, room) = (order.varint()?, order.number::<usize>().filter(|&room| room < SLICE)?);
    let (mut chunks, mut len) = (Vec::new(), room);
    while !order.is_empty() {
        let (digest, encoding) = (order.array()?, Encoding::from_id(order.u8()?)?);
        let plain_len = Some(order.u32()? as usize).filter(|&len| len <= MAX_CHUNK)?;
        chunks.push((digest, encoding, plain_len, order.bytes()?, order.optional()?));
        len = len.checked_add(plain_len)?;
    }
    let hashed = offset..offset + if hashing.of_subtrees { (len - room) as u64 } else { 0 };
    let mut answer = Vec::new();
    let values_len = subtree::within(hashed.clone()).count() * size_of::<Digest>();
    answer.try_reserve_exact(len.checked_add(values_len)?).ok()?;
    answer.resize(room, 0);
    for (digest, encoding, plain_len, stored, base) in chunks {
        let start = answer.len();
        answer.resize(start + plain_len, 0);
        codec.decode_on(base, encoding, stored, &mut answer[start..])?;
        if hashing.of_chunks && blake3(&answer[start..]) != digest {
            return None;
        }
    }
    for range in subtree::within(hashed) {
        let place = |at: u64| room + (at - offset) as usize;
        let value = subtree::value(&answer[place(range.start)..place(range.end)], range.start, &[]);
        answer.put(&value);
    }
    Some(answer)
}
