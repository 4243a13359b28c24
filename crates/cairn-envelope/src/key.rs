//! The secret that signs.

use crate::{Error, Result};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use std::fmt;
use zeroize::{Zeroize, Zeroizing};

pub(crate) const TAG_LEN: usize = 32;
const KEY_LEN: usize = 32;

/// Its bytes are boxed, so that a move leaves no copy, and are wiped when it is dropped. It prints
/// as its fingerprint.
#[derive(Clone)]
pub struct Key(Box<Zeroizing<[u8; KEY_LEN]>>);

/// The start of a key's BLAKE3, which tells keys apart and is no secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint(pub [u8; 8]);

impl Key {
    pub fn new(mut bytes: [u8; KEY_LEN]) -> Self {
        let key = Self(Box::new(bytes.into()));
        bytes.zeroize();
        key
    }

    /// Reads what a key file holds: 32 raw bytes, or 64 hex digits as any editor saves them.
    pub fn parse(content: &[u8]) -> Result<Self> {
        let mut text = Zeroizing::new(without_encoding(content));
        // `xxd -p` breaks the line after 60 digits.
        text.retain(|byte| !byte.is_ascii_whitespace());
        let digits = text.strip_prefix(b"0x").unwrap_or(&text);
        let is_hex = !digits.is_empty() && digits.iter().all(u8::is_ascii_hexdigit);
        let mut key = Self::new([0; KEY_LEN]);
        // A few digits and a line end can add up to 32 bytes, and are still no key.
        if content.len() == KEY_LEN && !(is_hex && digits.len() < KEY_LEN) {
            key.0.copy_from_slice(content);
        } else if hex::decode_to_slice(digits, &mut key.0[..]).is_err() {
            let found = match digits.len() {
                len if is_hex => format!("{len} hex digits"),
                64 => "64 characters, but not all are hex digits".into(),
                _ => format!("{} bytes", content.len()),
            };
            let rule = "a key is 32 raw bytes or 64 hex digits";
            return Err(Error::InvalidInput(format!("{rule}, and this one has {found}")));
        }
        Ok(key)
    }

    pub fn bytes(&self) -> &[u8; KEY_LEN] {
        &self.0
    }

    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint(blake3::hash(self.bytes()).as_bytes().as_chunks().0[0])
    }

    /// The HMAC-SHA256 of `message`.
    pub fn sign(&self, message: &[u8]) -> [u8; TAG_LEN] {
        self.mac().chain_update(message).finalize().into_bytes().into()
    }

    /// Compares in constant time.
    pub fn check(&self, message: &[u8], tag: &[u8]) -> Result<()> {
        self.mac().chain_update(message).verify_slice(tag).map_err(|_| Error::BadHmac)
    }

    pub(crate) fn mac(&self) -> Hmac<Sha256> {
        Hmac::new_from_slice(self.bytes()).expect("HMAC takes a key of any length")
    }
}

/// Drops a byte-order mark, and narrows the UTF-16 that Windows PowerShell writes.
fn without_encoding(content: &[u8]) -> Vec<u8> {
    let narrow = |units: &[u8], read: fn([u8; 2]) -> u16| {
        let (units, _) = units.as_chunks();
        units.iter().map(|&unit| u8::try_from(read(unit)).unwrap_or(b'?')).collect()
    };
    match content {
        [0xef, 0xbb, 0xbf, rest @ ..] => rest.to_vec(),
        [0xff, 0xfe, rest @ ..] => narrow(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => narrow(rest, u16::from_be_bytes),
        _ => content.to_vec(),
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Key({})", self.fingerprint())
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}
