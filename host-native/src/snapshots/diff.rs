//! What differs between two states of the catalog.

use std::ffi::OsString;
use std::path::PathBuf;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use crate::engine::{Hex, Request};
use crate::{Result, Store};

#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ChangeKind {
    Added,
    Removed,
    Changed,
}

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
        Hex::<OsString>::deserialize(deserializer).map(|Hex(path)| Self(path.into()))
    }
}

#[derive(Deserialize)]
struct Page {
    changes: Vec<Change>,
    next: Option<Value>,
}

impl Store {
    /// The changes from one snapshot to another, or to the present, fetched a page at a time.
    pub fn diff_snapshots<'a>(
        &'a mut self,
        from: &'a str,
        to: Option<&'a str>,
    ) -> impl Iterator<Item = Result<Change>> + 'a {
        let mut next = Some(Value::Null);
        let pages = std::iter::from_fn(move || {
            let after = &next.take()?;
            Some(match self.engine.ask::<Page>(&Request::SnapshotDiff { from, to, after }) {
                Ok(page) => {
                    next = page.next;
                    page.changes.into_iter().map(Ok).collect()
                }
                Err(error) => vec![Err(error)],
            })
        });
        pages.flatten()
    }
}
