//! Putting files, streams and directories.

mod input;
mod source;
mod stamp;
mod upload;
mod walk;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use self::input::Input;
pub(crate) use self::input::PIECE_SIZE;
use self::source::Content;
pub use self::source::Source;
use self::upload::Upload;
use crate::cursor::Identity;
use crate::engine::{Engine, Request, now};
use crate::{Embedding, Error, Kind, Progress, Result};

/// What the catalog records beside a ref. An artifact without a name is kept under its ref.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Label {
    pub name: Option<String>,
    pub filename: Option<String>,
    pub tags: Vec<String>,
    #[serde(rename = "type")]
    pub content_type: Option<String>,
    pub creator: Option<String>,
    /// Whose quota the entry counts against.
    pub tenant: Option<String>,
    /// The entities that it belongs to, such as `task:123`.
    pub links: Vec<String>,
    pub meta: BTreeMap<String, String>,
    pub embedding: Option<Embedding>,
}

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Hash {
    #[default]
    Blake3,
    Sha256,
}

#[derive(Clone, Debug, Default)]
pub struct PutOptions {
    pub label: Label,
    pub hash: Hash,
    /// Globs for what to leave out of a directory.
    pub exclude: Vec<String>,
    /// Reads all of a directory's files, even those that look unchanged since its last put.
    pub reread: bool,
    /// Refuses a name that is taken, instead of moving it.
    pub only_new: bool,
    /// Refuses a new entry if the store has this many.
    pub max_artifacts: Option<u64>,
}

impl PutOptions {
    pub fn named(name: impl Into<String>) -> Self {
        Self { label: Label { name: Some(name.into()), ..Label::default() }, ..Self::default() }
    }

    pub(crate) fn put_request(&self) -> Request<'_> {
        let &Self { ref label, hash, only_new, max_artifacts, .. } = self;
        Request::Put { label, hash, only_new, max_artifacts, now: now() }
    }

    pub(crate) fn begin_request(&self, kind: Kind) -> Request<'_> {
        let &Self { ref label, hash, ref exclude, only_new, max_artifacts, .. } = self;
        Request::Begin { label, hash, only_new, max_artifacts, tree: kind == Kind::Tree, exclude }
    }
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PutResult {
    #[serde(rename = "ref")]
    pub reference: String,
    pub size: u64,
    /// The new bytes that were written.
    pub stored: u64,
    #[serde(skip)]
    pub skipped: Vec<Skipped>,
}

/// A special file that was left out of a directory.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Skipped {
    pub path: PathBuf,
    /// What it is, such as "socket".
    pub kind: &'static str,
}

pub(crate) fn put(
    engine: &mut Engine,
    source: Source,
    options: &PutOptions,
    store_path: Option<&Path>,
) -> Result<PutResult> {
    match source.0 {
        Content::File(input) => put_file(engine, input, options),
        Content::Directory(cursor) => {
            let store = store_path.and_then(Identity::at);
            if store == Some(cursor.identity()) {
                let path = cursor.path().display();
                return Err(Error::invalid(format!("cannot put {path}: it is the store itself")));
            }
            let mut upload = Upload::of_tree(engine, options, cursor.identity())?;
            let skipped = walk::add_all(&mut upload, cursor, store)?;
            Ok(PutResult { skipped, ..upload.commit()? })
        }
    }
}

fn put_file(engine: &mut Engine, mut input: Input, options: &PutOptions) -> Result<PutResult> {
    let first = input.next_piece(engine)?;
    if input.has_ended() {
        let stored: PutResult = engine.send(&options.put_request(), first)?;
        (engine.on_progress)(Progress { done: stored.size, total: Some(stored.size) });
        return Ok(stored);
    }
    Upload::of_file(engine, options, first, input)?.commit()
}
