//! Keys, payloads, and files that only someone with the key could have made.

use cairn_envelope::{ContentHash, Key};
use std::path::Path;

pub fn key() -> Key {
    Key::new(std::array::from_fn(|at| at as u8))
}

pub fn other_key() -> Key {
    Key::new([9; 32])
}

/// Compresses to about half.
pub fn text(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| rng.u8(b'a'..b'q')).collect()
}

pub fn signed_envelope(hash: ContentHash, body: &[u8]) -> Vec<u8> {
    let signed = [&b"twasm-artifact01\x01\0\0\0"[..], &hash.0, body].concat();
    [&signed[..], &key().sign(&signed)].concat()
}

/// A zstd frame of `blocks` times 128 KiB of zeros, which does not state its size.
pub fn bomb(blocks: usize) -> Vec<u8> {
    [&b"\x28\xb5\x2f\xfd\x00\x58"[..], &b"\x02\x00\x10\x00".repeat(blocks - 1), b"\x03\x00\x10\x00"]
        .concat()
}

pub fn names_in(directory: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(directory).unwrap();
    let mut names: Vec<_> =
        entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}
