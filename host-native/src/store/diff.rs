//! What differs between two states of the catalog.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use cairn_protocol::Hex;
use cairn_protocol::snapshots::{ChangeFields, ChangeKind, ContentFields, SnapshotDiff};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Result, Store};

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Change {
    pub change: ChangeKind,
    /// The entry's.
    pub name: Option<String>,
    #[serde(rename = "ref")]
    pub reference: String,
    /// Inside the entry's tree. `None` if it is the entry itself, or its label, that differs.
    pub path: Option<RawPath>,
    pub before: Option<Content>,
    pub after: Option<Content>,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Content {
    File {
        #[serde(rename = "ref")]
        reference: String,
        size: u64,
        executable: bool,
    },
    Tree {
        #[serde(rename = "ref")]
        reference: String,
        size: u64,
        executable: bool,
    },
    Link {
        target: RawPath,
    },
}

/// A path of any bytes. It is serialised as text if it is UTF-8, and else as those bytes.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct RawPath(pub PathBuf);

impl Serialize for RawPath {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.to_str() {
            Some(text) => serializer.serialize_str(text),
            None => serializer.serialize_bytes(self.0.as_os_str().as_encoded_bytes()),
        }
    }
}

/// From the engine's hex.
impl<'de> Deserialize<'de> for RawPath {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Hex::deserialize(deserializer).map(Self::of)
    }
}

impl RawPath {
    fn of(Hex(bytes): Hex) -> Self {
        Self(OsString::from_vec(bytes).into())
    }
}

impl Content {
    fn of(fields: ContentFields) -> Self {
        match fields {
            ContentFields::File { reference, size, executable } => {
                Self::File { reference, size, executable }
            }
            ContentFields::Tree { reference, size, executable } => {
                Self::Tree { reference, size, executable }
            }
            ContentFields::Link { target } => Self::Link { target: RawPath::of(target) },
        }
    }
}

impl Change {
    fn of(ChangeFields { change, name, reference, path, before, after }: ChangeFields) -> Self {
        let (before, after) = (before.map(Content::of), after.map(Content::of));
        Self { change, name, reference, path: path.map(RawPath::of), before, after }
    }
}

impl Store {
    /// The changes from one snapshot to another, or to the present, fetched a page at a time.
    pub fn diff_snapshots<'a>(
        &'a mut self,
        from: &'a str,
        to: Option<&'a str>,
    ) -> impl Iterator<Item = Result<Change>> + 'a {
        let mut next = Some(None);
        let pages = std::iter::from_fn(move || {
            let (from, to, after) = (from.to_owned(), to.map(str::to_owned), next.take()?);
            Some(match self.engine.ask(&SnapshotDiff { from, to, after }) {
                Ok(page) => {
                    next = page.next.map(Some);
                    page.changes.into_iter().map(Change::of).map(Ok).collect()
                }
                Err(error) => vec![Err(error)],
            })
        });
        pages.flatten()
    }
}
