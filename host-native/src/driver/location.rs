//! A store's location, as a user writes it.

use std::path::Path;
use std::sync::Arc;

use super::{Directory, Driver, S3, Zfs};
use crate::bundle::{self, BundleFile};
use crate::{Access, Error, ErrorKind, Result};

pub(crate) enum Location<'a> {
    Directory(&'a Path),
    /// What follows `zfs:`.
    Zfs(&'a str),
    /// What follows `s3://`.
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
        let known = text.strip_prefix("zfs:").map(Self::Zfs);
        known.or_else(|| text.strip_prefix("s3://").map(Self::S3)).ok_or_else(|| {
            // The rest of a URL may hold a password.
            Error::invalid(format!(
                "{}:// is not supported: a store is a directory, zfs:POOL/DATASET, \
                 s3://BUCKET/PREFIX or a bundle",
                scheme.unwrap_or_default()
            ))
        })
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
            Self::S3(place) => Arc::new(S3::open(place, access)?),
        })
    }
}

pub(crate) fn no_store_at(location: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no store at {location}"))
}
