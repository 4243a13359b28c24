//! An artifact's name.

use crate::{Error, Result};
use std::fmt;
use std::str::FromStr;

/// The BLAKE3 of a payload. It reads and prints as 64 hex digits.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ContentHash(pub [u8; 32]);

impl ContentHash {
    pub fn of(payload: &[u8]) -> Self {
        blake3::hash(payload).into()
    }

    pub fn expect(self, expected: Self) -> Result<()> {
        if self == expected { Ok(()) } else { Err(Error::HashMismatch { expected, actual: self }) }
    }
}

impl From<blake3::Hash> for ContentHash {
    fn from(hash: blake3::Hash) -> Self {
        Self(hash.into())
    }
}

impl FromStr for ContentHash {
    type Err = Error;

    /// Takes a Cairn ref too.
    fn from_str(text: &str) -> Result<Self> {
        let digits = text.strip_prefix("blake3:").unwrap_or(text);
        let hash = blake3::Hash::from_hex(digits);
        hash.map(Self::from).map_err(|_| Error::InvalidInput("a hash has 64 hex digits".into()))
    }
}

impl fmt::Display for ContentHash {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl fmt::Debug for ContentHash {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
