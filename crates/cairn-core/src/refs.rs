//! Refs: an artifact's identity is the hash of its plain bytes.

use crate::error::error;
use crate::wire::{Input, Output};
use crate::{Error, Result};
use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;
use sha2::Digest as _;

pub type Digest = [u8; 32];

pub(crate) fn blake3(bytes: &[u8]) -> Digest {
    ::blake3::hash(bytes).into()
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum HashId {
    #[default]
    Blake3 = 1,
    Sha256 = 2,
}

impl HashId {
    pub const ALL: [Self; 2] = [Self::Blake3, Self::Sha256];

    pub fn name(self) -> &'static str {
        match self {
            Self::Blake3 => "blake3",
            Self::Sha256 => "sha256",
        }
    }

    pub fn hasher(self) -> Hasher {
        match self {
            Self::Blake3 => Hasher::Blake3(Box::default()),
            Self::Sha256 => Hasher::Sha256(Box::default()),
        }
    }

    /// Splits `blake3:abc` after its colon.
    pub(crate) fn split_prefix(text: &str) -> Option<(Self, &str)> {
        let (name, digits) = text.trim().split_once(':')?;
        Some((Self::named(name)?, digits.trim_start()))
    }

    fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|hash| hash.name().eq_ignore_ascii_case(name.trim()))
    }
}

impl FromStr for HashId {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::named(name)
            .ok_or_else(|| error!(InvalidInput, "unknown hash {name:?}: use blake3 or sha256"))
    }
}

pub enum Hasher {
    Blake3(Box<::blake3::Hasher>),
    Sha256(Box<sha2::Sha256>),
}

impl Hasher {
    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Blake3(state) => _ = state.update(bytes),
            Self::Sha256(state) => state.update(bytes),
        }
    }

    pub fn finish(self) -> Ref {
        match self {
            Self::Blake3(state) => Ref { hash: HashId::Blake3, digest: state.finalize().into() },
            Self::Sha256(state) => Ref { hash: HashId::Sha256, digest: state.finalize().into() },
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ref {
    pub hash: HashId,
    pub digest: Digest,
}

impl Ref {
    pub fn of(hash: HashId, bytes: &[u8]) -> Self {
        let mut hasher = hash.hasher();
        hasher.update(bytes);
        hasher.finish()
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        out.put_u16(self.hash as u16);
        out.put(&self.digest);
    }

    pub(crate) fn decode(input: &mut Input) -> Option<Self> {
        let id = input.u16()?;
        let hash = HashId::ALL.into_iter().find(|&hash| hash as u16 == id)?;
        Some(Self { hash, digest: input.array()? })
    }
}

impl fmt::Display for Ref {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut digits = [0; 64];
        hex::encode_to_slice(self.digest, &mut digits).map_err(|_| fmt::Error)?;
        write!(f, "{}:{}", self.hash.name(), str::from_utf8(&digits).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Ref {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Ref {
    type Err = Error;

    /// Takes either case, and spaces around the parts.
    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (hash, digits) = HashId::split_prefix(text)?;
            Some(Self { hash, digest: hex::FromHex::from_hex(digits).ok()? })
        };
        parse().ok_or_else(|| {
            error!(
                InvalidInput,
                "{text:?} is no ref: expected blake3: or sha256: and 64 hex digits"
            )
        })
    }
}
