//! Turns a stream of bytes into chunks, a manifest, a proof and a ref.

use super::coding::Shelf;
use super::manifest::{Link, Node};
use super::packer::Packer;
use super::{Artifact, is_bare_chunk, seal_page};
use crate::asl::ObjectKey;
use crate::asl::chunker::{MAX_CHUNK, next_cut};
use crate::errand::hash::SliceHasher;
use crate::errand::subtree::SLICE;
use crate::refs::blake3;
use crate::{HashId, Ref, Result, yield_now};
use alloc::boxed::Box;
use alloc::vec::Vec;
use core::mem;

pub(crate) struct ArtifactWriter {
    hash: HashId,
    /// Made when the bytes have outgrown one chunk.
    hasher: Option<Box<SliceHasher>>,
    /// Bytes not cut off yet, of which the first `hashed` have been through the hasher.
    buffer: Vec<u8>,
    hashed: usize,
    len: u64,
    /// The unfinished node of each level.
    open: Vec<Node>,
}

impl ArtifactWriter {
    pub fn new(hash: HashId) -> Self {
        Self { hash, hasher: None, buffer: Vec::new(), hashed: 0, len: 0, open: Vec::new() }
    }

    pub fn hash(&self) -> HashId {
        self.hash
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub async fn write(&mut self, mut bytes: &[u8], packer: &mut Packer) -> Result<()> {
        self.len += bytes.len() as u64;
        while !bytes.is_empty() {
            let slice;
            (slice, bytes) =
                bytes.split_at(bytes.len().min(SLICE - (self.buffer.len() - self.hashed)));
            self.buffer.extend_from_slice(slice);
            if self.buffer.len() - self.hashed == SLICE {
                Box::pin(self.cut(false, packer)).await?;
                yield_now().await;
            }
        }
        Ok(())
    }

    /// Writes the last bytes, ends the artifact, and is then ready for the next.
    pub async fn finish(&mut self, last: &[u8], packer: &mut Packer) -> Result<Artifact> {
        if self.is_empty() && is_bare_chunk(self.hash, last.len() as u64) {
            return add_bare_chunk(last, packer).await;
        }
        self.write(last, packer).await?;
        let artifact = if is_bare_chunk(self.hash, self.len) {
            add_bare_chunk(&self.buffer, packer).await?
        } else {
            Box::pin(self.finish_manifest(packer)).await?
        };
        self.buffer.clear();
        (self.hashed, self.len) = (0, 0);
        Ok(artifact)
    }

    async fn finish_manifest(&mut self, packer: &mut Packer) -> Result<Artifact> {
        self.cut(true, packer).await?;
        let mut level = 0;
        while level + 1 < self.open.len() {
            if !self.open[level].links.is_empty() {
                let link = self.close(level, packer).await?;
                self.link(level + 1, link, packer).await?;
            }
            level += 1;
        }
        let top = mem::take(&mut self.open).pop().unwrap_or_default();
        let hasher = self.hasher.take().expect("cutting makes the hasher");
        let (reference, pages) =
            hasher.finish(&packer.context.errands, &packer.context.codec).await?;
        // The top page goes last, so that one request reads it and the head.
        for (number, values) in pages.iter().enumerate().rev() {
            let (key, page) = seal_page(reference, number, values, packer.secret());
            packer.add_missing(&[(key, &page)], Shelf::Small).await?;
        }
        let key = ObjectKey::head(reference);
        let head = key.seal_head(top.encode(), packer.secret());
        packer.add_missing(&[(key, &head)], Shelf::Small).await?;
        Ok(Artifact::file(reference, self.len))
    }

    /// Stores every chunk of the buffer whose end is certain.
    async fn cut(&mut self, is_last: bool, packer: &mut Packer) -> Result<()> {
        let hasher = self.hasher.get_or_insert_with(|| Box::new(SliceHasher::new(self.hash)));
        let context = &packer.context;
        hasher.add(&self.buffer[self.hashed..], &context.errands, &context.codec).await?;
        let mut chunks = Vec::new();
        let mut rest = &self.buffer[..];
        while let Some(len) = next_cut(rest).or((is_last && !rest.is_empty()).then_some(rest.len()))
        {
            let chunk;
            (chunk, rest) = rest.split_at(len);
            chunks.push((ObjectKey::chunk(blake3(chunk)), chunk));
        }
        let shelf = if self.len > MAX_CHUNK as u64 { Shelf::Large } else { Shelf::Small };
        packer.add_missing(&chunks, shelf).await?;

        let links =
            chunks.iter().map(|(key, chunk)| Link { digest: key.digest, len: chunk.len() as u64 });
        let links: Vec<_> = links.collect();
        self.hashed = rest.len();
        self.buffer.drain(..self.buffer.len() - self.hashed);
        for link in links {
            self.link(0, link, packer).await?;
        }
        Ok(())
    }

    async fn link(&mut self, mut level: usize, mut link: Link, packer: &mut Packer) -> Result<()> {
        loop {
            if level == self.open.len() {
                self.open.push(Node { level: level as u8, links: Vec::new() });
            }
            self.open[level].links.push(link);
            if !self.open[level].is_complete() {
                return Ok(());
            }
            link = self.close(level, packer).await?;
            level += 1;
        }
    }

    async fn close(&mut self, level: usize, packer: &mut Packer) -> Result<Link> {
        let node = &mut self.open[level];
        let (bytes, len) = (node.encode(), node.total_len());
        node.links.clear();
        let digest = blake3(&bytes);
        packer.add_missing(&[(ObjectKey::chunk(digest), &bytes)], Shelf::Small).await?;
        Ok(Link { digest, len })
    }
}

async fn add_bare_chunk(bytes: &[u8], packer: &mut Packer) -> Result<Artifact> {
    let digest = blake3(bytes);
    packer.add_missing(&[(ObjectKey::chunk(digest), bytes)], Shelf::Small).await?;
    Ok(Artifact::file(Ref { hash: HashId::Blake3, digest }, bytes.len() as u64))
}
