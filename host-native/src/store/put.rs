//! Putting files, streams and directories.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use cairn_protocol::writing::{self, Begin, LabelFields, Put};
use serde::{Deserialize, Serialize};

use crate::engine::Engine;
use crate::files::input::Input;
use crate::files::source::Content;
use crate::files::upload::Upload;
use crate::files::walk::{self, LeftOut};
use crate::os::cursor::Identity;
use crate::os::now;
use crate::{Embedding, Error, Hash, Kind, Progress, Result, Skipped, Source};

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

impl Label {
    fn fields(&self) -> LabelFields {
        LabelFields {
            name: self.name.clone(),
            filename: self.filename.clone(),
            content_type: self.content_type.clone(),
            creator: self.creator.clone(),
            tenant: self.tenant.clone(),
            tags: Some(self.tags.clone()),
            links: Some(self.links.clone()),
            meta: Some(self.meta.clone()),
            embedding: self.embedding.as_ref().map(Embedding::fields),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct PutOptions {
    pub label: Label,
    pub hash: Hash,
    /// Globs for what to leave out of a directory.
    pub exclude: Vec<String>,
    /// Reads all of a directory's files, even those that look unchanged since its last put.
    pub reread: bool,
    /// Stores what the links in a directory lead to, instead of the links.
    pub follow_links: bool,
    /// Refuses a name that is taken, instead of moving it.
    pub only_new: bool,
    /// Refuses a new entry if the store has this many.
    pub max_artifacts: Option<u64>,
}

impl PutOptions {
    pub fn named(name: impl Into<String>) -> Self {
        Self { label: Label { name: Some(name.into()), ..Label::default() }, ..Self::default() }
    }

    pub(crate) fn put_request(&self) -> Put {
        Put {
            label: Some(self.label.fields()),
            hash: Some(self.hash.name().to_owned()),
            only_new: Some(self.only_new),
            max_artifacts: self.max_artifacts,
            now: now(),
        }
    }

    pub(crate) fn begin_request(&self, kind: Kind) -> Begin {
        let Put { label, hash, only_new, max_artifacts, .. } = self.put_request();
        let (tree, exclude) = (Some(kind == Kind::Tree), Some(self.exclude.clone()));
        Begin { label, hash, only_new, max_artifacts, tree, exclude, expect: None }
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
    /// The links that lead out of the directory, so that what they stand for was not stored.
    #[serde(skip)]
    pub outward_links: Vec<PathBuf>,
}

pub(crate) fn put(
    engine: &mut Engine,
    source: Source,
    options: &PutOptions,
    store_path: Option<&Path>,
) -> Result<PutResult> {
    let (writing::PutResult { reference, size, stored }, left_out) = match source.0 {
        Content::File(input) => (put_file(engine, input, options)?, LeftOut::default()),
        Content::Directory(mut cursor) => {
            cursor.follows_links = options.follow_links;
            let store = store_path.and_then(Identity::at);
            if store == Some(cursor.identity()) {
                let path = cursor.path().display();
                return Err(Error::invalid(format!("cannot put {path}: it is the store itself")));
            }
            let begin = options.begin_request(Kind::Tree);
            let mut upload = Upload::of_tree(engine, &begin, cursor.identity(), options.reread)?;
            let left_out = walk::add_all(&mut upload, cursor, store)?;
            (upload.commit()?, left_out)
        }
    };
    let LeftOut { skipped, outward_links } = left_out;
    Ok(PutResult { reference, size, stored, skipped, outward_links })
}

fn put_file(
    engine: &mut Engine,
    mut input: Input,
    options: &PutOptions,
) -> Result<writing::PutResult> {
    let first = input.next_piece(engine)?;
    if input.has_ended() {
        let stored = engine.send(&options.put_request(), first)?;
        (engine.on_progress)(Progress { done: stored.size, total: Some(stored.size) });
        return Ok(stored);
    }
    Upload::of_file(engine, &options.begin_request(Kind::File), first, input)?.commit()
}
