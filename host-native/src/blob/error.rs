//! The failures of a [`BlobStore`](super::BlobStore).

use std::{fmt, io};

use crate::{Error, ErrorKind, Reason};

pub type Result<T, E = BlobError> = std::result::Result<T, E>;

/// Each text says what was wrong, and with what.
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum BlobError {
    /// There is no such artifact, or it has no embedding to compare.
    NotFound(String),
    /// Stored data that an artifact needs is gone.
    ChunkMissing(String),
    /// Stored data differs from its hash.
    ChecksumMismatch(String),
    EmptyData,
    /// An option is zero, or a put would pass `max_artifact_size` or `max_artifacts`.
    InvalidConfig(String),
    /// The id is no UUID.
    InvalidArtifactId(String),
    /// The storage failed, is full, or may not be written.
    StorageError(String),
    /// The entity of a link is not a valid name.
    GraphError(String),
    /// A vector holds a NaN or an infinity, or a search fits several models.
    VectorError(String),
    /// A stream failed, or was used after its end.
    IoError(String),
    GcError(String),
    /// The id given to [`PutOptions::with_id`](super::PutOptions::with_id) is taken.
    AlreadyExists(String),
    /// A vector is empty, or its length is not that of its model.
    DimensionMismatch(String),
    /// A tag, key or other text is empty or holds a zero byte.
    InvalidMetadata(String),
    /// Metadata is past one of its limits.
    MetadataTooLarge(String),
    QuotaExceeded(String),
}

impl BlobError {
    /// Reads invalid input as the fault of the one thing that a call was given.
    pub(super) fn blaming(self, culprit: fn(String) -> Self) -> Self {
        match self {
            Self::InvalidMetadata(text) => culprit(text),
            other => other,
        }
    }
}

impl From<Error> for BlobError {
    fn from(error: Error) -> Self {
        let variant = match (error.reason(), error.kind()) {
            (Some(Reason::Limit), _) => Self::MetadataTooLarge,
            (Some(Reason::Dimension), _) => Self::DimensionMismatch,
            (Some(Reason::NotFinite), _) => Self::VectorError,
            (Some(Reason::Exists), _) => Self::AlreadyExists,
            (Some(Reason::Quota), _) => Self::QuotaExceeded,
            (Some(Reason::Count), _) => Self::InvalidConfig,
            (Some(Reason::Missing), _) => Self::ChunkMissing,
            (_, ErrorKind::NotFound) => Self::NotFound,
            (_, ErrorKind::Corrupt) => Self::ChecksumMismatch,
            (_, ErrorKind::InvalidInput) => Self::InvalidMetadata,
            _ => Self::StorageError,
        };
        variant(error.to_string())
    }
}

impl From<io::Error> for BlobError {
    /// Recovers an error that has passed through `AsyncRead` or `AsyncWrite`.
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|other| Self::IoError(other.to_string()))
    }
}

impl From<BlobError> for io::Error {
    fn from(error: BlobError) -> Self {
        let kind = match error {
            BlobError::NotFound(_) => io::ErrorKind::NotFound,
            BlobError::ChunkMissing(_) | BlobError::ChecksumMismatch(_) => {
                io::ErrorKind::InvalidData
            }
            _ => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

impl fmt::Display for BlobError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::EmptyData => f.write_str("a blob cannot be empty"),
            Self::InvalidArtifactId(id) => {
                write!(f, "{id:?} is not an artifact id, which is a UUID")
            }
            Self::GcError(text) => write!(f, "cannot collect garbage: {text}"),
            Self::NotFound(text)
            | Self::ChunkMissing(text)
            | Self::ChecksumMismatch(text)
            | Self::InvalidConfig(text)
            | Self::StorageError(text)
            | Self::GraphError(text)
            | Self::VectorError(text)
            | Self::IoError(text)
            | Self::AlreadyExists(text)
            | Self::DimensionMismatch(text)
            | Self::InvalidMetadata(text)
            | Self::MetadataTooLarge(text)
            | Self::QuotaExceeded(text) => f.write_str(text),
        }
    }
}

impl std::error::Error for BlobError {}
