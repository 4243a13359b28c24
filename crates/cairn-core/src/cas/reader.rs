//! Reads a range of an artifact, and proves it against the ref.

use super::fetch::read_objects;
use super::manifest::Link;
use super::pieces::Pieces;
use super::proof::Proof;
use super::{Artifact, is_bare_chunk};
use crate::asl::ObjectKey;
use crate::context::Context;
use crate::errand::decode::Hashing;
use crate::errand::subtree::{ChainingValue, Pages, SLICE};
use crate::error::{error, split_damage};
use crate::{Error, HashId, Hasher, Reason, Ref, Result, yield_now};
use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::mem;
use core::ops::Range;

/// Without a proof, a shorter artifact is always hashed whole, and a shorter range is held back.
const SHORT: u64 = 4 << 20;
const REMEMBERED: usize = 1 << 12;
const CHUNKS_ONLY: Hashing = Hashing { of_chunks: true, of_subtrees: false };

/// Yields an artifact's bytes, about 1 MiB at a time.
///
/// If the artifact has a proof, each piece is checked against the ref before it is returned. If not,
/// each chunk is checked against the manifest, and the last piece waits until the whole artifact has
/// hashed to its ref. A part of an artifact of 4 MiB or more is spared that, unless the reader is
/// [strict](Self::strict).
pub struct Reader {
    context: Rc<Context>,
    artifact: Artifact,
    /// The bytes not yet returned.
    range: Range<u64>,
    rigour: Rigour,
    /// Made by the first read, unless the artifact is a bare chunk.
    reading: Option<Box<Reading>>,
    /// Likewise for [`Self::next_chunks`].
    listing: Option<Box<Pieces>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Rigour {
    Usual,
    Strict,
    /// Checks every object too, and works around no damage.
    Audit,
}

struct Reading {
    pieces: Pieces,
    check: Check,
    /// The next bytes of the range, and where they end.
    held: VecDeque<Vec<u8>>,
    held_end: u64,
    /// Whether all of them wait for the hash of the whole, and not only the last.
    holds_all: bool,
}

enum Check {
    /// The manifest has been proven, or has to be believed.
    Chunks,
    Slices(Proof),
    /// BLAKE3, of which errands do the most.
    WholeTree(Pages),
    Whole(Hasher),
    /// For good: no second pass could vouch for what the first has returned.
    Failed(Error),
}

impl Reader {
    /// `range` must lie within the artifact.
    pub(crate) fn new(context: Rc<Context>, artifact: &Artifact, range: Range<u64>) -> Self {
        let rigour = if range == (0..artifact.len) { Rigour::Strict } else { Rigour::Usual };
        Self { context, artifact: *artifact, range, rigour, reading: None, listing: None }
    }

    /// Of the whole artifact. It fails if any of its objects is damaged, its proof too.
    pub(super) fn audit(context: Rc<Context>, artifact: &Artifact) -> Self {
        Self { rigour: Rigour::Audit, ..Self::new(context, artifact, 0..artifact.len) }
    }

    /// Hashes an artifact that has no proof whole, however long it is and however short the range.
    /// The handle remembers that it has, so later ranges cost only their chunks. Call it first.
    pub fn strict(self) -> Self {
        Self { rigour: Rigour::Strict, ..self }
    }

    /// How many bytes are still to come.
    pub fn remaining(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// The next piece, which is never empty. After an error, the reader starts again where it was.
    pub async fn next(&mut self) -> Result<Option<Vec<u8>>> {
        if self.range.is_empty() {
            return Ok(None);
        }
        let Artifact { reference, len, .. } = self.artifact;
        let bytes = if is_bare_chunk(reference.hash, len) {
            let chunk = (ObjectKey::chunk(reference.digest), Some(len));
            clip(read_objects(&self.context, &[chunk]).await?, 0, &self.range)
        } else {
            Box::pin(self.next_piece()).await?
        };
        self.range.start += bytes.len() as u64;
        self.listing = None;
        Ok(Some(bytes))
    }

    pub async fn read_to_end(mut self) -> Result<Vec<u8>> {
        let mut all = self.next().await?.unwrap_or_default();
        while let Some(piece) = self.next().await? {
            all.extend(piece);
            yield_now().await;
        }
        Ok(all)
    }

    /// Instead of the next piece, the chunks that the manifest lists for it. None of them is read,
    /// so nothing is proven.
    pub async fn next_chunks(&mut self) -> Result<Vec<Link>> {
        if self.range.is_empty() {
            return Ok(Vec::new());
        }
        let Artifact { reference, len, .. } = self.artifact;
        if is_bare_chunk(reference.hash, len) {
            self.range.start = self.range.end;
            return Ok(alloc::vec![Link { digest: reference.digest, len }]);
        }
        let pieces = self.listing.get_or_insert_with(|| {
            let mut pieces = Box::new(Pieces::new(self.context.clone(), &self.artifact));
            pieces.seek(self.range.clone(), CHUNKS_ONLY);
            pieces
        });
        let links = pieces.next_chunks().await?;
        (self.range.start, self.reading) = (pieces.position(), None);
        Ok(links)
    }

    async fn next_piece(&mut self) -> Result<Vec<u8>> {
        let mut reading = match self.reading.take() {
            Some(reading) => reading,
            None => self.begin().await?,
        };
        let mut advanced = Ok(());
        while advanced.is_ok() && !reading.is_ready(self.range.end) {
            advanced = self.advance(&mut reading).await;
            if !reading.is_ready(self.range.end) {
                yield_now().await;
            }
        }
        let reading = self.reading.insert(reading);
        advanced.map(|()| reading.held.pop_front().unwrap_or_default())
    }

    /// Reads the head, and chooses the check.
    async fn begin(&self) -> Result<Box<Reading>> {
        let mut reading = Box::new(Reading {
            pieces: Pieces::new(self.context.clone(), &self.artifact),
            check: Check::Chunks,
            held: VecDeque::new(),
            held_end: self.range.start,
            holds_all: self.remaining() < SHORT,
        });
        let pieces = &mut reading.pieces;
        let proof = split_damage(self.find_proof(pieces).await)?;
        pieces.read_head().await?;
        let (len, is_audit) = (self.artifact.len, self.rigour == Rigour::Audit);
        let is_spared = self.rigour == Rigour::Usual && len >= SHORT;
        let verdict = self.context.verdicts.borrow().get(&pieces.claim()).copied();
        match proof {
            _ if verdict == Some(true) && !is_audit => pieces.seek(self.range.clone(), CHUNKS_ONLY),
            Ok(Some(proof)) => {
                // The proof covers every byte, so the chunks' own hashes would add nothing.
                pieces.seek(self.range.clone(), Hashing { of_chunks: is_audit, of_subtrees: true });
                reading.check = Check::Slices(proof);
            }
            Ok(None) if is_spared && verdict.is_none() => {
                pieces.seek(self.range.clone(), CHUNKS_ONLY)
            }
            Ok(None) => self.hash_whole(&mut reading),
            Err(damage) => self.do_without_proof(&mut reading, damage)?,
        }
        Ok(reading)
    }

    /// Reads the head along with the top page, which lies beside it.
    async fn find_proof(&self, pieces: &mut Pieces) -> Result<Option<Proof>> {
        let Some(mut proof) = Proof::of(&self.artifact) else { return Ok(None) };
        let Some(top @ (key, len)) = proof.wanted() else { return Ok(Some(proof)) };
        let head = ObjectKey::head(self.artifact.reference);
        if self.context.locate(&[key, head]).await?[0].is_none() {
            return Ok(None);
        }
        let both = read_objects(&self.context, &[top, (head, None)]).await?;
        let (top, head) = both.split_at(len.unwrap_or(0) as usize);
        pieces.take_head(head)?;
        proof.take_top(top).map(|()| Some(proof))
    }

    /// The bytes may be sound though their proof is not.
    fn do_without_proof(&self, reading: &mut Reading, damage: Error) -> Result<()> {
        if self.rigour == Rigour::Audit && damage.reason() != Some(Reason::Missing) {
            return Err(damage);
        }
        self.hash_whole(reading);
        Ok(())
    }

    fn hash_whole(&self, reading: &mut Reading) {
        let Artifact { reference, len, .. } = self.artifact;
        let of_subtrees = reference.hash == HashId::Blake3 && len > SLICE as u64;
        reading.pieces.seek(0..len, Hashing { of_chunks: true, of_subtrees });
        reading.check = match of_subtrees {
            true => Check::WholeTree(Pages::default()),
            false => Check::Whole(reference.hash.hasher()),
        };
    }

    /// Checks one more piece, and holds what the range has of it.
    async fn advance(&self, reading: &mut Reading) -> Result<()> {
        if let Check::Failed(error) = &reading.check {
            return Err(error.clone());
        }
        let start = reading.pieces.position();
        let (bytes, values) = reading.pieces.next().await?;
        match &mut reading.check {
            Check::Slices(proof) => match self.first_misfit(proof, start, &values).await {
                Ok(None) => {}
                Ok(Some(offset)) => return self.look_closer(reading, offset),
                Err(error) => {
                    let of_chunks = reading.pieces.checks_chunks();
                    let hashing = Hashing { of_chunks, of_subtrees: true };
                    reading.pieces.seek(start..self.range.end, hashing);
                    return match error.is_damage() {
                        true => self.do_without_proof(reading, error),
                        false => Err(error),
                    };
                }
            },
            Check::WholeTree(pages) => values.into_iter().for_each(|value| pages.push(value)),
            Check::Whole(hasher) => hasher.update(&bytes),
            Check::Chunks | Check::Failed(_) => {}
        }
        let bytes = clip(bytes, start, &(reading.held_end..self.range.end));
        reading.held_end += bytes.len() as u64;
        reading.held.extend(Some(bytes).filter(|bytes| !bytes.is_empty()));
        if reading.pieces.position() == self.artifact.len {
            self.conclude(reading);
        }
        Ok(())
    }

    /// Where the first slice starts that is not what the proof says.
    async fn first_misfit(
        &self,
        proof: &mut Proof,
        start: u64,
        values: &[ChainingValue],
    ) -> Result<Option<u64>> {
        for (slice, value) in (start / SLICE as u64..).zip(values) {
            if proof.value(&self.context, slice).await? != *value {
                return Ok(Some(slice * SLICE as u64));
            }
        }
        Ok(None)
    }

    /// Reads the piece again with each chunk checked, which names the one that is damaged. If none
    /// is, the manifest lists the wrong ones.
    fn look_closer(&self, reading: &mut Reading, offset: u64) -> Result<()> {
        let has_looked = reading.pieces.checks_chunks();
        let hashing = Hashing { of_chunks: true, of_subtrees: true };
        reading.pieces.seek(reading.held_end..self.range.end, hashing);
        if has_looked {
            let reference = self.artifact.reference;
            return Err(error!(
                Corrupt,
                "the manifest of {reference} lists other bytes than its own, at or after offset {offset}"
            ));
        }
        Ok(())
    }

    /// At the end of the artifact, compares the hash of the whole with the ref.
    fn conclude(&self, reading: &mut Reading) {
        let found = match mem::replace(&mut reading.check, Check::Chunks) {
            Check::WholeTree(pages) => Ref { hash: HashId::Blake3, digest: pages.finish().0 },
            Check::Whole(hasher) => hasher.finish(),
            _ => return,
        };
        let mut verdicts = self.context.verdicts.borrow_mut();
        if verdicts.len() == REMEMBERED {
            verdicts.clear();
        }
        verdicts.insert(reading.pieces.claim(), found == self.artifact.reference);
        if let Err(error) = self.artifact.check_hash(found) {
            reading.check = Check::Failed(error);
        }
    }
}

impl Reading {
    /// Whether the first piece that is held may be returned. The range ends at `end`.
    fn is_ready(&self, end: u64) -> bool {
        match self.check {
            Check::Chunks | Check::Slices(_) => !self.held.is_empty(),
            Check::WholeTree(_) | Check::Whole(_) => {
                !self.holds_all && self.held.len() > usize::from(self.held_end == end)
            }
            Check::Failed(_) => false,
        }
    }
}

/// What `range` has of bytes that begin at `start`.
fn clip(mut bytes: Vec<u8>, start: u64, range: &Range<u64>) -> Vec<u8> {
    let len = bytes.len() as u64;
    let place = |offset: u64| offset.saturating_sub(start).min(len) as usize;
    bytes.truncate(place(range.end));
    bytes.drain(..place(range.start));
    bytes
}
