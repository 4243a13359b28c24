//! The checksum that ends everything stored. It covers the key, so misplaced bytes fail it too.

use crate::Key;
use alloc::vec::Vec;
use twox_hash::XxHash32;

pub const SEAL_BYTES: usize = 4;

/// A CRC as fast as this needs a table of 16 KiB, a tenth of the small module.
fn checksum(key: Key, body: &[u8]) -> [u8; SEAL_BYTES] {
    XxHash32::oneshot(XxHash32::oneshot(0, &key.0), body).to_le_bytes()
}

pub fn seal(key: Key, mut body: Vec<u8>) -> Vec<u8> {
    body.extend_from_slice(&checksum(key, &body));
    body
}

pub fn unseal(key: Key, sealed: &[u8]) -> Option<&[u8]> {
    let (body, stored) = sealed.split_last_chunk()?;
    (checksum(key, body) == *stored).then_some(body)
}
