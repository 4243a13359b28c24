//! A store's location, as a user writes it.

use std::path::Path;
use std::sync::Arc;

use super::bundle::{self, BundleFile};
use super::{Directory, Driver, Zfs};
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Access {
    /// Nothing is ever created or written.
    Read,
    /// The store must exist.
    Write,
    /// The store is created if it is missing.
    Create,
}

pub(crate) enum Location<'a> {
    Directory(&'a Path),
    /// What follows `zfs:`.
    Zfs(&'a str),
    /// What follows `s3://`.
    #[cfg(feature = "s3")]
    S3(&'a str),
    /// A whole URL of HTTP.
    Web(&'a str),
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
        let is_web = |scheme: &str| matches!(&*scheme.to_ascii_lowercase(), "http" | "https");
        if scheme.is_some_and(is_web) {
            return Ok(Self::Web(text));
        }
        if let Some(place) = text.strip_prefix("s3://") {
            return Self::in_bucket(place);
        }
        text.strip_prefix("zfs:").map(Self::Zfs).ok_or_else(|| {
            // The rest of a URL may hold a password.
            Error::invalid(format!(
                "{}:// is not supported: a store is a directory, zfs:POOL/DATASET, \
                 s3://BUCKET/PREFIX or a bundle",
                scheme.unwrap_or_default()
            ))
        })
    }

    #[cfg(feature = "s3")]
    fn in_bucket(place: &'a str) -> Result<Self> {
        Ok(Self::S3(place))
    }

    #[cfg(not(feature = "s3"))]
    fn in_bucket(_: &str) -> Result<Self> {
        Err(Error::invalid("s3:// is not supported: Cairn was built without its feature `s3`"))
    }

    pub fn open(self, access: Access) -> Result<Arc<dyn Driver>> {
        let bundle = |location: &Path| match access {
            Access::Read => BundleFile::open(location).map(Arc::new),
            Access::Write | Access::Create => Err(bundle::read_only()),
        };
        Ok(match self {
            Self::Web(url) => bundle(Path::new(url))?,
            Self::Directory(path) if bundle::is_at(path) => bundle(path)?,
            Self::Directory(path) => Arc::new(Directory::open(path)?),
            Self::Zfs(dataset) => Arc::new(Zfs::open(dataset, access)?),
            #[cfg(feature = "s3")]
            Self::S3(place) => Arc::new(super::S3::open(place, access)?),
        })
    }
}

pub(crate) fn no_store_at(location: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no store at {location}"))
}
