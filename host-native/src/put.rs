//! Putting files, streams and directories.

mod input;
mod source;
mod upload;
mod walk;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use self::input::Input;
use self::source::Content;
pub use self::source::Source;
use self::upload::Upload;
use crate::cursor::Identity;
use crate::engine::{Engine, Request, now};
use crate::{Error, Progress, Result};

/// What the catalog records beside a ref. An artifact without a name is kept under its ref.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Label {
    pub name: Option<String>,
    pub tags: Vec<String>,
    #[serde(rename = "type")]
    pub media_type: Option<String>,
    pub meta: BTreeMap<String, String>,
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
}

impl PutOptions {
    pub fn named(name: impl Into<String>) -> Self {
        Self { label: Label { name: Some(name.into()), ..Label::default() }, ..Self::default() }
    }
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Stored {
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
) -> Result<Stored> {
    match source.0 {
        Content::File(input) => put_file(engine, input, options),
        Content::Directory(cursor) => {
            let store = store_path.and_then(Identity::at);
            if store == Some(cursor.identity()) {
                let path = cursor.path().display();
                return Err(Error::invalid(format!("cannot put {path}: it is the store itself")));
            }
            let mut upload = Upload::of_tree(engine, options)?;
            let skipped = walk::add_all(&mut upload, cursor, store)?;
            Ok(Stored { skipped, ..upload.commit()? })
        }
    }
}

fn put_file(engine: &mut Engine, mut input: Input, options: &PutOptions) -> Result<Stored> {
    let first = input.next_piece(engine)?;
    if input.has_ended() {
        let request = Request::Put { label: &options.label, hash: options.hash, now: now() };
        let stored: Stored = engine.send(&request, first)?;
        (engine.on_progress)(Progress { done: stored.size, total: Some(stored.size) });
        return Ok(stored);
    }
    Upload::of_file(engine, options, first, input)?.commit()
}
