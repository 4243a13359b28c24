//! Reads a range of an artifact, touching only the nodes and chunks that cover it.

use super::fetch::{Fetch, Wanted, read_each, read_objects};
use super::manifest::{Link, Node};
use super::{Artifact, is_bare_chunk};
use crate::asl::ObjectKey;
use crate::context::Context;
use crate::errand::Errand;
use crate::error::{error, split_damage};
use crate::{Ref, Result, yield_now};
use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::rc::Rc;
use alloc::vec::{IntoIter, Vec};
use core::ops::Range;
use core::{iter, mem};

const PIECE_BYTES: u64 = 1 << 20;
const PIECE_CHUNKS: usize = 64;
const NODES_AT_ONCE: usize = 16;

/// Yields verified bytes, about 1 MiB at a time, and reads further ahead the longer it goes on.
pub struct Reader {
    context: Rc<Context>,
    reference: Ref,
    len: u64,
    /// The bytes not yet returned.
    range: Range<u64>,
    /// Where the first link that has not been taken starts.
    planned: u64,
    /// From the top of the manifest down: each node's level and remaining links.
    path: Vec<(u8, IntoIter<Link>)>,
    /// The nodes of the next few links of level 1.
    nodes: IntoIter<Vec<u8>>,
    ahead: VecDeque<Piece>,
    pieces_returned: usize,
    /// Planning has failed. The error is met again once the pieces before it have been returned.
    is_stuck: bool,
}

struct Piece {
    start: u64,
    chunks: Vec<Wanted>,
    stage: Stage,
}

enum Stage {
    Reading(Fetch),
    Decoding(Errand),
    /// Reading it again in its turn will find out why, or find that its objects have moved.
    Failed,
}

impl Reader {
    /// `range` must lie within the artifact.
    pub(crate) fn new(context: Rc<Context>, artifact: &Artifact, range: Range<u64>) -> Self {
        let Artifact { reference, len, .. } = *artifact;
        let (planned, path, nodes, ahead, pieces_returned, is_stuck) = Default::default();
        Self {
            context,
            reference,
            len,
            range,
            planned,
            path,
            nodes,
            ahead,
            pieces_returned,
            is_stuck,
        }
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
            read_objects(&self.context, &[chunk]).await.map(|bytes| (0, bytes))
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
        self.nodes = IntoIter::default();
        self.ahead.clear();
        (self.planned, self.is_stuck) = (0, false);
    }

    async fn next_piece(&mut self) -> Result<(u64, Vec<u8>)> {
        let mut piece = match self.ahead.pop_front() {
            Some(piece) => piece,
            None => self.plan().await?,
        };
        self.pieces_returned += 1;
        self.plan_ahead().await;
        piece.start_decoding(&self.context).await;
        for later in &mut self.ahead {
            if later.has_arrived() {
                later.start_decoding(&self.context).await;
            }
        }
        if self.is_stuck && self.ahead.is_empty() {
            self.rewind();
        }
        Ok((piece.start, piece.finish(&self.context).await?))
    }

    async fn plan_ahead(&mut self) {
        while self.planned < self.range.end
            && !self.is_stuck
            && self.ahead.len() < self.pieces_returned
            && (self.ahead.is_empty() || !self.context.errands.is_too_many(self.ahead.len() + 1))
        {
            match self.plan().await {
                Ok(piece) => self.ahead.push_back(piece),
                Err(_) => self.is_stuck = true,
            }
        }
    }

    async fn plan(&mut self) -> Result<Piece> {
        let links = self.next_links().await?;
        let start = self.planned - links.iter().map(|link| link.len).sum::<u64>();
        let chunks: Vec<_> =
            links.iter().map(|link| (ObjectKey::chunk(link.digest), Some(link.len))).collect();
        let fetch = Fetch::start(&self.context, &self.context.ledger.state(), &chunks).await;
        Ok(Piece { start, chunks, stage: fetch.map_or(Stage::Failed, Stage::Reading) })
    }

    async fn next_links(&mut self) -> Result<Vec<Link>> {
        if self.path.is_empty() {
            let head =
                read_objects(&self.context, &[(ObjectKey::head(self.reference), None)]).await?;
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
                    if level == 1 && self.nodes.len() == 0 {
                        self.nodes = self.read_run_of_nodes(link).await?.into_iter();
                    }
                    let alone = [(ObjectKey::chunk(link.digest), None)];
                    let node = match self.nodes.next() {
                        Some(node) => node,
                        None => read_objects(&self.context, &alone).await?,
                    };
                    self.descend(Some(&node), Some(level - 1), link.len)?;
                }
            }
        }
        Ok(chunks)
    }

    /// The node of `first`, and those after it that the range needs: they are stored side by side.
    /// Gives none if one is damaged, since the bytes before that one can still be read.
    async fn read_run_of_nodes(&self, first: Link) -> Result<Vec<Vec<u8>>> {
        let siblings = self.path.last().map_or(&[][..], |(_, links)| links.as_slice());
        let (mut keys, mut start) = (Vec::new(), self.planned);
        for link in iter::once(&first).chain(siblings).take(NODES_AT_ONCE) {
            if start < self.range.end {
                keys.push(ObjectKey::chunk(link.digest));
            }
            start += link.len;
        }
        Ok(split_damage(read_each(&self.context, &keys).await)?.unwrap_or_default())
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

impl Piece {
    fn has_arrived(&mut self) -> bool {
        if let Stage::Reading(fetch) = &mut self.stage { fetch.has_arrived() } else { false }
    }

    async fn start_decoding(&mut self, context: &Context) {
        self.stage = match mem::replace(&mut self.stage, Stage::Failed) {
            Stage::Reading(fetch) if context.is_worth_lending(fetch.plain_len()) => {
                fetch.into_errand(context).await.map_or(Stage::Failed, Stage::Decoding)
            }
            other => other,
        };
    }

    async fn finish(self, context: &Context) -> Result<Vec<u8>> {
        let bytes = match self.stage {
            Stage::Reading(fetch) => split_damage(fetch.finish(context).await)?.ok(),
            Stage::Decoding(errand) => Some(context.errands.finish(&errand, &context.codec).await),
            Stage::Failed => None,
        };
        let len: u64 = self.chunks.iter().filter_map(|&(_, len)| len).sum();
        match bytes.filter(|bytes| bytes.len() as u64 == len) {
            Some(bytes) => Ok(bytes),
            None => read_objects(context, &self.chunks).await,
        }
    }
}
