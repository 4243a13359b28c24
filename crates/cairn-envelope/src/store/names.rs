//! The names of a directory's files.

use super::Alias;
use crate::{ContentHash, Fingerprint};
use std::fmt;

pub const TEMPORARY_PREFIX: &str = ".cairn-partial-";
const QUOTAS: &str = "quotas.json";

#[derive(Clone, Copy)]
pub enum Name {
    Envelope(ContentHash, Fingerprint),
    Sidecar(ContentHash, Fingerprint),
    /// Holds the hash that the alias stands for.
    Pointer(Alias, Fingerprint),
    Quotas,
}

impl Name {
    /// Takes a name only as this crate would spell it.
    pub fn parse(text: &str) -> Option<Self> {
        if text == QUOTAS {
            return Some(Self::Quotas);
        }
        let (stem, rest) = text.split_once('.')?;
        let (fingerprint, suffix) = rest.split_once('.')?;
        let fingerprint = Fingerprint(from_hex(fingerprint)?);
        let name = match suffix {
            "bin" => Self::Envelope(ContentHash(from_hex(stem)?), fingerprint),
            "meta.json" => Self::Sidecar(ContentHash(from_hex(stem)?), fingerprint),
            _ => Self::Pointer(from_hex(stem)?, fingerprint),
        };
        (name.to_string() == text).then_some(name)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Envelope(hash, key) => write!(f, "{hash}.{key}.bin"),
            Self::Sidecar(hash, key) => write!(f, "{hash}.{key}.meta.json"),
            Self::Pointer(alias, key) => write!(f, "{}.{key}.alias", hex::encode(alias)),
            Self::Quotas => f.write_str(QUOTAS),
        }
    }
}

pub fn from_hex<const N: usize>(digits: &str) -> Option<[u8; N]> {
    hex::decode(digits).ok()?.try_into().ok()
}
