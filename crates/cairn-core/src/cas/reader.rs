//! Reads a range of an artifact, touching only the nodes and chunks that cover it.

use super::fetch::{Fetch, Wanted, read_objects};
use super::manifest::{Link, Node};
use super::{Artifact, is_bare_chunk};
use crate::asl::ObjectKey;
use crate::error::error;
use crate::log::Ledger;
use crate::{Ref, Result, yield_now};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::{IntoIter, Vec};
use core::ops::Range;

const PIECE_BYTES: u64 = 1 << 20;
const PIECE_CHUNKS: usize = 64;

/// Yields verified bytes, about 1 MiB at a time, and reads one piece ahead.
pub struct Reader {
    ledger: Rc<Ledger>,
    reference: Ref,
    len: u64,
    /// The bytes not yet returned.
    range: Range<u64>,
    /// Where the first link that has not been taken starts.
    planned: u64,
    /// From the top of the manifest down: each node's level and remaining links.
    path: Vec<(u8, IntoIter<Link>)>,
    ahead: Option<Piece>,
}

struct Piece {
    start: u64,
    chunks: Vec<Wanted>,
    /// If it could not be started, reading it in its turn will find out why.
    fetch: Option<Fetch>,
}

impl Reader {
    /// `range` must lie within the artifact.
    pub(crate) fn new(ledger: Rc<Ledger>, artifact: &Artifact, range: Range<u64>) -> Self {
        let Artifact { reference, len, .. } = *artifact;
        Self { ledger, reference, len, range, planned: 0, path: Vec::new(), ahead: None }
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
        let read = if is_bare_chunk(self.reference.hash, self.len) {
            let chunk = (ObjectKey::chunk(self.reference.digest), Some(self.len));
            read_objects(&self.ledger, &[chunk]).await.map(|bytes| (0, bytes))
        } else {
            Box::pin(self.next_piece()).await
        };
        let (start, mut bytes) = read.inspect_err(|_| self.rewind())?;
        bytes.truncate((self.range.end - start).min(bytes.len() as u64) as usize);
        bytes.drain(..(self.range.start - start) as usize);
        self.range.start += bytes.len() as u64;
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

    /// Instead of the next piece, the chunks that it is made of. None of them is read.
    pub async fn next_chunks(&mut self) -> Result<Vec<Link>> {
        if self.range.is_empty() {
            return Ok(Vec::new());
        }
        if is_bare_chunk(self.reference.hash, self.len) {
            self.range.start = self.range.end;
            return Ok(alloc::vec![Link { digest: self.reference.digest, len: self.len }]);
        }
        let links = self.next_links().await.inspect_err(|_| self.rewind())?;
        self.range.start = self.planned.min(self.range.end);
        Ok(links)
    }

    fn rewind(&mut self) {
        self.path.clear();
        (self.planned, self.ahead) = (0, None);
    }

    async fn next_piece(&mut self) -> Result<(u64, Vec<u8>)> {
        let piece = match self.ahead.take() {
            Some(piece) => piece,
            None => self.plan().await?,
        };
        if self.planned < self.range.end {
            match self.plan().await {
                Ok(ahead) => self.ahead = Some(ahead),
                // The error is met again once the bytes before it have been returned.
                Err(_) => self.rewind(),
            }
        }
        if let Some(fetch) = piece.fetch {
            match fetch.finish(&self.ledger).await {
                // The objects may have moved since they were looked up.
                Err(error) if error.is_damage() => {}
                result => return Ok((piece.start, result?)),
            }
        }
        Ok((piece.start, read_objects(&self.ledger, &piece.chunks).await?))
    }

    async fn plan(&mut self) -> Result<Piece> {
        let links = self.next_links().await?;
        let start = self.planned - links.iter().map(|link| link.len).sum::<u64>();
        let chunks: Vec<_> =
            links.iter().map(|link| (ObjectKey::chunk(link.digest), Some(link.len))).collect();
        let fetch = Fetch::start(&self.ledger, &self.ledger.state(), &chunks).await.ok();
        Ok(Piece { start, chunks, fetch })
    }

    async fn next_links(&mut self) -> Result<Vec<Link>> {
        if self.path.is_empty() {
            let head =
                read_objects(&self.ledger, &[(ObjectKey::head(self.reference), None)]).await?;
            self.descend(head.split_last_chunk::<32>().map(|(node, _seal)| node), None, self.len)?;
        }
        let mut chunks = Vec::new();
        let mut bytes = 0;
        while self.planned < self.range.end && bytes < PIECE_BYTES && chunks.len() < PIECE_CHUNKS {
            let (level, links) = self.path.last_mut().expect("a node's links add up to its length");
            let (level, link) = (*level, links.next());
            match link {
                None => _ = self.path.pop(),
                Some(link) if self.planned + link.len <= self.range.start => {
                    self.planned += link.len
                }
                Some(link) if level == 0 => {
                    chunks.push(link);
                    self.planned += link.len;
                    bytes += link.len;
                }
                Some(link) => {
                    let node = read_objects(&self.ledger, &[(ObjectKey::chunk(link.digest), None)])
                        .await?;
                    self.descend(Some(&node), Some(level - 1), link.len)?;
                }
            }
        }
        Ok(chunks)
    }

    fn descend(&mut self, node: Option<&[u8]>, level: Option<u8>, len: u64) -> Result<()> {
        let fits =
            |node: &Node| node.total_len() == len && level.is_none_or(|level| level == node.level);
        let node = node.and_then(Node::decode).filter(fits);
        let node =
            node.ok_or_else(|| error!(Corrupt, "the manifest of {} is malformed", self.reference))?;
        self.path.push((node.level, node.links.into_iter()));
        Ok(())
    }
}
