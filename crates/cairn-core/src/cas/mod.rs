//! Artifacts: byte strings of any length, and directory trees, made of objects.

mod check;
mod coding;
mod copy;
mod differ;
mod fetch;
pub mod manifest;
mod packer;
mod pieces;
mod proof;
mod reader;
mod rescue;
mod trace;
pub mod tree;
mod walker;
mod writer;

pub(crate) use check::Checker;
pub(crate) use differ::Differ;
pub(crate) use fetch::{read_each, read_object_at};
pub(crate) use packer::Packer;
pub(crate) use proof::seal_page;
pub use reader::Reader;
pub(crate) use rescue::rescue;
pub(crate) use trace::{Tracer, Visitor, is_indexed};
pub use walker::{Item, Walker};
pub(crate) use writer::ArtifactWriter;

use crate::asl::ObjectKey;
use crate::asl::chunker::MAX_CHUNK;
use crate::error::error;
use crate::{HashId, Ref, Result};

/// What an artifact's bytes are. It is recorded beside the ref, and never guessed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    File = 0,
    Tree = 1,
}

impl Kind {
    pub(crate) fn from_id(id: u8) -> Option<Self> {
        [Self::File, Self::Tree].get(usize::from(id)).copied()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::File => "file",
            Self::Tree => "tree",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Artifact {
    pub reference: Ref,
    pub kind: Kind,
    /// The length of the bytes that the ref is the hash of: for a tree, of its listing.
    pub len: u64,
    /// For a file its length, and for a tree the sum over all its files.
    pub size: u64,
}

impl Artifact {
    pub fn file(reference: Ref, len: u64) -> Self {
        Self { reference, kind: Kind::File, len, size: len }
    }

    /// An empty artifact has no object to check it against.
    pub(crate) fn check_if_empty(&self) -> Result<()> {
        if self.len == 0 && self.reference != Ref::of(self.reference.hash, &[]) {
            return Err(error!(Corrupt, "{} is wrongly listed as empty", self.reference));
        }
        Ok(())
    }

    /// `found` is the hash of the bytes that its manifest lists.
    pub(crate) fn check_hash(&self, found: Ref) -> Result<()> {
        if found != self.reference {
            return Err(error!(Corrupt, "the bytes of {} hash to {found}", self.reference));
        }
        Ok(())
    }

    /// The object that leads to all its others.
    pub(crate) fn top_object(&self) -> ObjectKey {
        match is_bare_chunk(self.reference.hash, self.len) {
            true => ObjectKey::chunk(self.reference.digest),
            false => ObjectKey::head(self.reference),
        }
    }
}

/// Such an artifact's ref is its only chunk's key, so it needs no manifest.
pub(crate) fn is_bare_chunk(hash: HashId, len: u64) -> bool {
    hash == HashId::Blake3 && len <= MAX_CHUNK as u64
}
