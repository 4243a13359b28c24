//! A store's location, as a user writes it.

use std::path::Path;
use std::sync::Arc;

use super::{Directory, Driver, S3, Zfs};
use crate::{Access, Error, ErrorKind, Result};

pub(crate) enum Location<'a> {
    Directory(&'a Path),
    /// What follows `zfs:`.
    Zfs(&'a str),
    /// What follows `s3://`.
    S3(&'a str),
}

impl<'a> Location<'a> {
    pub fn parse(location: &'a Path) -> Result<Self> {
        let lossy = location.to_string_lossy();
        let scheme = lossy.split_once("://").map(|(scheme, _)| scheme);
        let scheme = scheme.filter(|scheme| !scheme.contains('/'));
        if scheme.is_none() && !lossy.starts_with("zfs:") {
            return Ok(Self::Directory(location));
        }
        let text = location.to_str().ok_or_else(|| Error::invalid("the location is not UTF-8"))?;
        let known = text.strip_prefix("zfs:").map(Self::Zfs);
        known.or_else(|| text.strip_prefix("s3://").map(Self::S3)).ok_or_else(|| {
            // The rest of a URL may hold a password.
            Error::invalid(format!(
                "{}:// is not supported: a store is a directory, zfs:POOL/DATASET or \
                 s3://BUCKET/PREFIX",
                scheme.unwrap_or_default()
            ))
        })
    }

    pub fn open(self, access: Access) -> Result<Arc<dyn Driver>> {
        Ok(match self {
            Self::Directory(path) => Arc::new(Directory::open(path)?),
            Self::Zfs(dataset) => Arc::new(Zfs::open(dataset, access)?),
            Self::S3(place) => Arc::new(S3::open(place, access)?),
        })
    }
}

pub(crate) fn no_store_at(location: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no store at {location}"))
}
