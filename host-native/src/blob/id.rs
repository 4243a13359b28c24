//! An artifact's id is a UUID, and is the name of its entry in the catalog.

use uuid::{Builder, Uuid};

use super::{BlobError, Result};
use crate::{Entry, Error};

/// A random UUID, of version 4.
pub fn new_id() -> Result<String, Error> {
    Ok(Builder::from_random_bytes(crate::os::random()?).into_uuid().to_string())
}

/// Takes a UUID in any usual spelling, and gives it in lower case with hyphens.
pub fn parse_id(id: &str) -> Result<String> {
    let uuid = Uuid::try_parse(id).map_err(|_| BlobError::InvalidArtifactId(id.to_owned()))?;
    Ok(uuid.to_string())
}

/// `None` for an entry that was put under another kind of name.
pub(super) fn id_of(entry: &Entry) -> Option<String> {
    let name = entry.name.as_deref()?;
    parse_id(name).ok().filter(|id| id == name)
}
