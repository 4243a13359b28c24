//! Turns bytes into artifacts, and remembers which work gave which.

use crate::{Host, SEMANTICS, digest};
use alloc::format;
use alloc::vec::Vec;
use cairn_core::cas::tree::ListingBuilder;
use cairn_core::{Artifact, Child, Digest, HashId, Kind, Memo, Ref, Result, Workspace, Writer};

/// A piece counts for at least this much between reports, since even an empty one took a turn.
const LEAST_PIECE: u64 = 256 << 10;
const REPORT_BYTES: u64 = 16 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Run,
    /// As `Run`, but it believes no memo.
    Afresh,
    /// It believes no memo, and only hashes what a run would store.
    Replay,
}

pub struct Keeper<'a> {
    pub workspace: &'a mut Workspace,
    pub host: &'a dyn Host,
    pub mode: Mode,
    /// Of every artifact that is made.
    pub hash: HashId,
    /// Those that were used, as well as the new.
    pub memos: Vec<Memo>,
    pub reused: u64,
    done: u64,
    unreported: u64,
}

impl<'a> Keeper<'a> {
    pub fn new(workspace: &'a mut Workspace, host: &'a dyn Host, mode: Mode, hash: HashId) -> Self {
        Self { workspace, host, mode, hash, memos: Vec::new(), reused: 0, done: 0, unreported: 0 }
    }

    /// Names some work on values with these keys.
    pub fn work(&self, what: &[u8], keys: &[Digest]) -> Digest {
        digest(&[&SEMANTICS.to_le_bytes(), self.hash.name().as_bytes(), what, keys.as_flattened()])
    }

    pub async fn recall(&mut self, work: Digest) -> Result<Option<Vec<Artifact>>> {
        if self.mode != Mode::Run {
            return Ok(None);
        }
        let Some(results) = self.workspace.recall(&work).await? else { return Ok(None) };
        for &result in &results {
            if !self.workspace.has_whole(result).await? {
                return Ok(None);
            }
        }
        self.reused += 1;
        self.remember(work, results.clone());
        Ok(Some(results))
    }

    pub fn remember(&mut self, work: Digest, results: Vec<Artifact>) {
        self.memos.push(Memo { work, results });
    }

    pub async fn keep(&mut self, bytes: &[u8]) -> Result<Artifact> {
        match self.mode {
            Mode::Replay => Ok(Artifact::file(Ref::of(self.hash, bytes), bytes.len() as u64)),
            _ => self.workspace.finish(Writer::new(self.hash), bytes).await,
        }
    }

    pub async fn keep_tree(&mut self, listing: ListingBuilder) -> Result<Artifact> {
        let (bytes, size) = listing.finish()?;
        Ok(Artifact { kind: Kind::Tree, size, ..self.keep(&bytes).await? })
    }

    /// One tree of all the remembered results that are no outputs, so that one pin keeps them.
    pub async fn keep_workings(&mut self, outputs: &[Artifact]) -> Result<Option<Artifact>> {
        let mut listing = None;
        let results = self.memos.iter().flat_map(|memo| &memo.results);
        for (number, &artifact) in results.filter(|it| !outputs.contains(it)).enumerate() {
            let child = Child::File { artifact, is_executable: false };
            listing
                .get_or_insert_with(ListingBuilder::default)
                .add(format!("{number}").as_bytes(), &child)?;
        }
        let Some(listing) = listing else { return Ok(None) };
        self.keep_tree(listing).await.map(Some)
    }

    pub async fn advance(&mut self, bytes: usize) -> Result<()> {
        self.done += bytes as u64;
        self.unreported += LEAST_PIECE.max(bytes as u64);
        if self.unreported >= REPORT_BYTES {
            self.unreported = 0;
            self.host.report(self.done).await?;
        }
        Ok(())
    }
}
