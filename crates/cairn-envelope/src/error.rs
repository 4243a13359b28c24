//! The crate's one error type.

use crate::ContentHash;
use std::{fmt, io};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// Also for an artifact that only another key has.
    NotFound(ContentHash),
    /// The bytes are too few for an envelope, or do not start as one.
    BadMagic,
    BadVersion(u32),
    BadHmac,
    Decompression(&'static str),
    HashMismatch {
        expected: ContentHash,
        actual: ContentHash,
    },
    TooLarge {
        limit: u64,
    },
    /// A snapshot or a kernel is malformed, or breaks a rule of its reader.
    Rejected(String),
    InvalidInput(String),
    OverQuota {
        tenant: String,
        limit: u64,
    },
    /// What was being done, and why it failed.
    Io(String, io::Error),
    /// The failure of an [`ArtifactStore`](crate::store::ArtifactStore) from another crate.
    Home(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// A stable name, for the failures that say what is wrong with some bytes.
    pub fn reason(&self) -> Option<&'static str> {
        Some(match self {
            Self::BadMagic => "bad_magic",
            Self::BadVersion(_) => "bad_version",
            Self::BadHmac => "bad_hmac",
            Self::Decompression(_) => "decompression",
            Self::HashMismatch { .. } => "hash_mismatch",
            Self::TooLarge { .. } => "too_large",
            Self::Rejected(_) => "rejected",
            _ => return None,
        })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NotFound(hash) => write!(f, "there is no artifact {hash} under this key"),
            Self::BadMagic => f.write_str("bad magic: this is no envelope, or it is cut short"),
            Self::BadVersion(version) => write!(f, "bad version: {version} is not 1"),
            Self::BadHmac => f.write_str("bad HMAC: the bytes have changed, or the key is wrong"),
            Self::Decompression(cause) => write!(f, "cannot decompress: {cause}"),
            Self::HashMismatch { expected, actual } => {
                write!(f, "hash mismatch: the payload is {actual}, not {expected}")
            }
            Self::TooLarge { limit } => {
                write!(f, "too large: the payload passes the limit of {limit} bytes")
            }
            Self::Rejected(cause) | Self::InvalidInput(cause) => f.write_str(cause),
            Self::OverQuota { tenant, limit } => {
                write!(f, "tenant {tenant} would pass its quota of {limit} bytes")
            }
            Self::Io(action, cause) => write!(f, "cannot {action}: {cause}"),
            Self::Home(cause) => cause.fmt(f),
        }
    }
}

impl std::error::Error for Error {}

pub(crate) trait Context<T> {
    fn or_cannot(self, verb: &str, object: impl fmt::Display) -> Result<T>;
}

impl<T, E: Into<io::Error>> Context<T> for std::result::Result<T, E> {
    fn or_cannot(self, verb: &str, object: impl fmt::Display) -> Result<T> {
        self.map_err(|cause| Error::Io(format!("{verb} {object}"), cause.into()))
    }
}
