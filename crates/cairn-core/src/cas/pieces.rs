//! Reads what a manifest lists for a span of an artifact, touching only the nodes and chunks that
//! cover it. Whether that is what the ref means is for the [`Reader`](super::Reader) to judge.

use super::Artifact;
use super::fetch::{Fetch, Wanted, read_each, read_objects};
use super::manifest::{Link, Node};
use crate::asl::ObjectKey;
use crate::context::Context;
use crate::errand::Errand;
use crate::errand::decode::Hashing;
use crate::errand::subtree::{self, ChainingValue, Known, SLICE};
use crate::error::{error, split_damage};
use crate::refs::blake3;
use crate::{Ref, Result};
use alloc::collections::VecDeque;
use alloc::rc::Rc;
use alloc::vec::{IntoIter, Vec};
use core::ops::Range;
use core::{iter, mem};

const PIECE_BYTES: u64 = 1 << 20;
const PIECE_CHUNKS: usize = 64;
const NODES_AT_ONCE: usize = 16;

/// Yields about 1 MiB at a time, and reads further ahead the longer it goes on.
pub(super) struct Pieces {
    context: Rc<Context>,
    reference: Ref,
    len: u64,
    /// Read only once, so that all the pieces are of one manifest.
    head: Node,
    /// The bytes not yet returned.
    span: Range<u64>,
    hashing: Hashing,
    /// The start of a slice whose end has not been decoded, and the subtrees in it.
    carry: Vec<u8>,
    known: Vec<Known>,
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
    range: Range<u64>,
    /// For the carry, before its own bytes.
    room: usize,
    chunks: Vec<Wanted>,
    stage: Stage,
}

enum Stage {
    Reading(Fetch),
    Decoding(Errand),
    /// Reading it again in its turn will find out why, or find that its objects have moved.
    Failed,
}

impl Pieces {
    /// The artifact has a head, and is not empty.
    pub fn new(context: Rc<Context>, artifact: &Artifact) -> Self {
        let (head, span, carry, known) = Default::default();
        let (planned, path, nodes, ahead, pieces_returned, is_stuck) = Default::default();
        Self {
            context,
            reference: artifact.reference,
            len: artifact.len,
            head,
            span,
            hashing: Hashing { of_chunks: true, of_subtrees: false },
            carry,
            known,
            planned,
            path,
            nodes,
            ahead,
            pieces_returned,
            is_stuck,
        }
    }

    /// If subtrees are hashed, the span is widened to whole slices, and so is each piece.
    pub fn seek(&mut self, mut span: Range<u64>, hashing: Hashing) {
        if hashing.of_subtrees {
            span.start -= span.start % SLICE as u64;
            span.end = span.end.next_multiple_of(SLICE as u64).min(self.len);
        }
        (self.span, self.hashing) = (span, hashing);
        self.carry.clear();
        self.known.clear();
        self.rewind();
    }

    /// Where the next piece starts.
    pub fn position(&self) -> u64 {
        self.span.start
    }

    pub fn checks_chunks(&self) -> bool {
        self.hashing.of_chunks
    }

    pub async fn read_head(&mut self) -> Result<()> {
        if !self.head.links.is_empty() {
            return Ok(());
        }
        let wanted = [(ObjectKey::head(self.reference), None)];
        self.take_head(&read_objects(&self.context, &wanted).await?)
    }

    pub fn take_head(&mut self, sealed: &[u8]) -> Result<()> {
        self.head = self.decode(&sealed[..sealed.len().saturating_sub(32)], None, self.len)?;
        Ok(())
    }

    /// Stands for the ref together with all the bytes that the head lists.
    pub fn claim(&self) -> ObjectKey {
        let mut claim = self.head.encode();
        self.reference.encode(&mut claim);
        ObjectKey::chunk(blake3(&claim))
    }

    /// The next piece, which may be empty, and if subtrees are hashed the value of each of its
    /// slices. That of an artifact's only slice is its hash. An error takes nothing from the span.
    pub async fn next(&mut self) -> Result<(Vec<u8>, Vec<ChainingValue>)> {
        let (start, mut bytes) = self.next_piece().await.inspect_err(|_| self.rewind())?;
        bytes.truncate((self.span.end - start).min(bytes.len() as u64) as usize);
        bytes.drain(..(self.span.start - start) as usize);
        let values = if self.hashing.of_subtrees { self.cut(&mut bytes) } else { Vec::new() };
        self.span.start += bytes.len() as u64;
        Ok((bytes, values))
    }

    /// Instead of the next piece, the chunks that it is made of. None of them is read.
    pub async fn next_chunks(&mut self) -> Result<Vec<Link>> {
        let links = self.next_links().await.inspect_err(|_| self.rewind())?;
        self.span.start = self.planned.min(self.span.end);
        Ok(links)
    }

    /// Puts the carry in its room, and carries over what follows the last whole slice.
    fn cut(&mut self, bytes: &mut Vec<u8>) -> Vec<ChainingValue> {
        bytes[..self.carry.len()].copy_from_slice(&self.carry);
        let is_last = self.span.start + bytes.len() as u64 == self.span.end;
        self.carry = bytes.split_off(bytes.len() - if is_last { 0 } else { bytes.len() % SLICE });
        let (mut values, mut offset) = (Vec::new(), self.span.start);
        for slice in bytes.chunks(SLICE) {
            values.push(match self.len <= SLICE as u64 {
                true => subtree::root(&subtree::children(slice, 0, &self.known)),
                false => subtree::value(slice, offset, &self.known),
            });
            offset += slice.len() as u64;
        }
        self.known.retain(|(range, _)| range.start >= offset);
        values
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
        piece.start_decoding(&self.context, self.hashing).await;
        for later in &mut self.ahead {
            if later.has_arrived() {
                later.start_decoding(&self.context, self.hashing).await;
            }
        }
        if self.is_stuck && self.ahead.is_empty() {
            self.rewind();
        }
        let start = piece.range.start - piece.room as u64;
        Ok((start, piece.finish(&self.context, &mut self.known).await?))
    }

    async fn plan_ahead(&mut self) {
        while self.planned < self.span.end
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
        let is_continued = self.hashing.of_subtrees && start > self.span.start;
        let room = if is_continued { (start % SLICE as u64) as usize } else { 0 };
        let stage = fetch.map_or(Stage::Failed, Stage::Reading);
        Ok(Piece { range: start..self.planned, room, chunks, stage })
    }

    async fn next_links(&mut self) -> Result<Vec<Link>> {
        if self.path.is_empty() {
            self.read_head().await?;
            self.path.push((self.head.level, self.head.links.clone().into_iter()));
        }
        let first = self.span.start + self.carry.len() as u64;
        // Ending just past a slice leaves little to carry over.
        let end = (self.planned.max(first) & !(SLICE as u64 - 1)) + PIECE_BYTES;
        let mut chunks = Vec::new();
        while self.planned < end.min(self.span.end) && chunks.len() < PIECE_CHUNKS {
            let (level, links) = self.path.last_mut().expect("a node's links add up to its length");
            let (level, link) = (*level, links.next());
            match link {
                None => _ = self.path.pop(),
                Some(link) if self.planned + link.len <= first => self.planned += link.len,
                Some(link) if level == 0 => {
                    chunks.push(link);
                    self.planned += link.len;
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
                    let node = self.decode(&node, Some(level - 1), link.len)?;
                    self.path.push((node.level, node.links.into_iter()));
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
            if start < self.span.end {
                keys.push(ObjectKey::chunk(link.digest));
            }
            start += link.len;
        }
        Ok(split_damage(read_each(&self.context, &keys).await)?.unwrap_or_default())
    }

    fn decode(&self, node: &[u8], level: Option<u8>, len: u64) -> Result<Node> {
        let fits =
            |node: &Node| node.total_len() == len && level.is_none_or(|level| level == node.level);
        let node = Node::decode(node).filter(fits);
        node.ok_or_else(|| error!(Corrupt, "the manifest of {} is malformed", self.reference))
    }
}

impl Piece {
    fn has_arrived(&mut self) -> bool {
        if let Stage::Reading(fetch) = &mut self.stage { fetch.has_arrived() } else { false }
    }

    async fn start_decoding(&mut self, context: &Context, hashing: Hashing) {
        self.stage = match mem::replace(&mut self.stage, Stage::Failed) {
            Stage::Reading(fetch) if context.is_worth_lending(fetch.plain_len()) => {
                let errand = fetch.into_errand(context, hashing, self.range.start, self.room);
                errand.await.map_or(Stage::Failed, Stage::Decoding)
            }
            other => other,
        };
    }

    /// Its room and its bytes. The subtrees that an errand has hashed are added to `known`.
    async fn finish(self, context: &Context, known: &mut Vec<Known>) -> Result<Vec<u8>> {
        let len = self.room + (self.range.end - self.range.start) as usize;
        let plain = match self.stage {
            Stage::Reading(fetch) => split_damage(fetch.finish(context).await)?.ok(),
            Stage::Decoding(errand) => {
                let mut answer = context.errands.finish(&errand, &context.codec).await;
                if let Some(values) = answer.get(len..) {
                    let values = values.as_chunks().0.iter().copied();
                    known.extend(subtree::within(self.range).zip(values));
                    answer.truncate(len);
                    return Ok(answer);
                }
                None
            }
            Stage::Failed => None,
        };
        let mut bytes = match plain {
            Some(plain) => plain,
            None => read_objects(context, &self.chunks).await?,
        };
        bytes.resize(len, 0);
        bytes.copy_within(..len - self.room, self.room);
        Ok(bytes)
    }
}
