//! Goes through artifacts and all that they hold, a batch of chunks at a time.
//!
//! The order depends on the artifacts alone. A bundle is written in it, so that a receiver's
//! batches are runs of the file.

use super::Source;
use super::supply::{Objects, Order, Supply};
use crate::asl::ObjectKey;
use crate::cas::is_bare_chunk;
use crate::cas::manifest::{Link, Node};
use crate::cas::tree::{Child, Listing, MAX_DEPTH, MAX_LISTING};
use crate::collections::HashSet;
use crate::context::Context;
use crate::error::error;
use crate::wire::MAX_VARINT;
use crate::{Artifact, Kind, Ref, Result};
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::mem;

const BATCH_BYTES: u64 = 6 << 20;
const BATCH_STEPS: usize = 8192;
const BATCHES_IN_FLIGHT: usize = 2;
const NODES_AT_ONCE: usize = 64;
/// With more steps than this in hand, only the manifest node that holds them up is read.
const MANY_STEPS: usize = 1 << 15;
const REMEMBERED: usize = 1 << 17;

#[derive(Clone, Copy)]
pub(crate) enum Step {
    Begin(Artifact),
    /// It gives way to its links before it would join a batch. A head may have any level.
    Node {
        key: ObjectKey,
        level: Option<u8>,
        len: u64,
    },
    Chunk(Link),
    End {
        artifact: Artifact,
        depth: usize,
    },
}

pub(crate) struct Batch {
    pub steps: Vec<Step>,
    /// The heads and nodes that have been read since the last batch.
    pub manifests: Vec<(ObjectKey, Vec<u8>)>,
    chunks: Objects,
}

impl Batch {
    pub fn chunk(&self, link: &Link) -> Result<&[u8]> {
        let key = ObjectKey::chunk(link.digest);
        let bytes = self.chunks.get(&key).filter(|bytes| bytes.len() as u64 == link.len);
        Ok(bytes.ok_or_else(|| error!(Corrupt, "{key} is listed with the wrong length"))?)
    }
}

pub(crate) struct Tour<'a> {
    supply: Supply<'a>,
    /// Artifacts and their depths. The last is next.
    waiting: Vec<(Artifact, usize)>,
    met: HashSet<(Ref, [u64; 3])>,
    steps: VecDeque<Step>,
    manifests: Vec<(ObjectKey, Vec<u8>)>,
    ordered: VecDeque<(Vec<Step>, Order)>,
    /// What has come of the listing in hand.
    listing: Option<Vec<u8>>,
    /// In bytes of files.
    pub done: u64,
    pub total: u64,
}

impl<'a> Tour<'a> {
    pub fn new(
        context: &'a Context,
        source: Option<&'a dyn Source>,
        artifacts: &[Artifact],
    ) -> Self {
        Self {
            supply: Supply::new(context, source),
            waiting: artifacts.iter().rev().map(|&artifact| (artifact, 0)).collect(),
            met: HashSet::default(),
            steps: VecDeque::new(),
            manifests: Vec::new(),
            ordered: VecDeque::new(),
            listing: None,
            done: 0,
            total: artifacts.iter().fold(0, |total, it| total.saturating_add(it.size)),
        }
    }

    /// Takes heads from the source, since the store's own may be forged and still pass their seals.
    pub fn doubt_heads(&mut self) {
        self.supply.doubts_heads = true;
    }

    /// Orders the next few batches. Returns whether the first of them repeats chunks of earlier
    /// ones, which will be fetched again unless they are committed now.
    pub async fn look_ahead(&mut self) -> Result<bool> {
        while self.ordered.len() < BATCHES_IN_FLIGHT {
            let steps = self.plan().await?;
            if steps.is_empty() {
                break;
            }
            let keys = steps.iter().filter_map(|step| match step {
                Step::Chunk(link) => Some(ObjectKey::chunk(link.digest)),
                _ => None,
            });
            let order = self.supply.order(keys.collect()).await?;
            self.ordered.push_back((steps, order));
        }
        Ok(self.ordered.front().is_some_and(|(_, order)| order.awaits_commit))
    }

    /// Follows each [`Self::look_ahead`].
    pub async fn next(&mut self) -> Result<Option<Batch>> {
        let Some((steps, order)) = self.ordered.pop_front() else { return Ok(None) };
        let chunks = self.supply.collect(order).await?;
        let batch = Batch { steps, manifests: mem::take(&mut self.manifests), chunks };
        for step in &batch.steps {
            match (step, &mut self.listing) {
                (Step::Begin(it), _) => self.listing = (it.kind == Kind::Tree).then(Vec::new),
                (Step::Chunk(link), Some(listing)) => listing.extend(batch.chunk(link)?),
                (Step::Chunk(link), None) => self.done = self.done.saturating_add(link.len),
                (Step::End { artifact, depth }, Some(listing)) => {
                    let listing = mem::take(listing);
                    self.enter(artifact, listing, *depth)?;
                }
                _ => {}
            }
        }
        Ok(Some(batch))
    }

    fn enter(&mut self, tree: &Artifact, bytes: Vec<u8>, depth: usize) -> Result<()> {
        let mut listing = Listing::parse(bytes).ok_or_else(|| malformed(tree))?;
        let (first, mut size) = (self.waiting.len(), 0);
        while let Some((_, child)) = listing.next_child() {
            if let Child::File { artifact, .. } | Child::Directory(artifact) = child {
                size = (size + artifact.size).min(MAX_VARINT);
                self.waiting.push((artifact, depth + 1));
            }
        }
        self.waiting[first..].reverse();
        if size == tree.size { Ok(()) } else { Err(malformed(tree)) }
    }

    async fn plan(&mut self) -> Result<Vec<Step>> {
        while self.steps.len() < BATCH_STEPS
            && let Some((artifact, depth)) = self.waiting.pop()
        {
            self.begin(artifact, depth)?;
        }
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while bytes < BATCH_BYTES
            && batch.len() < BATCH_STEPS
            && let Some(&step) = self.steps.front()
        {
            match step {
                Step::Node { .. } => {
                    self.expand().await?;
                    continue;
                }
                Step::Chunk(link) => bytes += link.len,
                Step::Begin(_) | Step::End { .. } => {}
            }
            batch.extend(self.steps.pop_front());
        }
        Ok(batch)
    }

    fn begin(&mut self, artifact: Artifact, depth: usize) -> Result<()> {
        let Artifact { reference, len, size, .. } = artifact;
        let is_tree = artifact.kind == Kind::Tree;
        if is_tree && (depth > MAX_DEPTH || len > MAX_LISTING as u64) {
            return Err(malformed(&artifact));
        }
        if self.met.len() == REMEMBERED {
            self.met.clear();
        }
        // Only the same claim is passed over. A tree that is met deeper down may nest too deep.
        if !self.met.insert((reference, [len, size, if is_tree { depth as u64 + 1 } else { 0 }])) {
            self.done = self.done.saturating_add(size);
            return Ok(());
        }
        self.steps.push_back(Step::Begin(artifact));
        self.steps.extend((len > 0).then(|| match is_bare_chunk(reference.hash, len) {
            true => Step::Chunk(Link { digest: reference.digest, len }),
            false => Step::Node { key: ObjectKey::head(reference), level: None, len },
        }));
        self.steps.push_back(Step::End { artifact, depth });
        Ok(())
    }

    /// Puts their links in place of the first few nodes.
    async fn expand(&mut self) -> Result<()> {
        let mut count = if self.steps.len() < MANY_STEPS { NODES_AT_ONCE } else { 1 };
        let keys = self.steps.iter().filter_map(|step| match step {
            Step::Node { key, .. } => Some(*key),
            _ => None,
        });
        let order = self.supply.order(keys.take(count).collect()).await?;
        let nodes = self.supply.collect(order).await?;
        let mut expanded = Vec::new();
        while count > 0
            && let Some(step) = self.steps.pop_front()
        {
            let Step::Node { key, level, len } = step else {
                expanded.push(step);
                continue;
            };
            let bytes = &nodes[&key];
            let seal_len = if key.is_chunk() { 0 } else { 32 };
            let node = Node::decode(&bytes[..bytes.len() - seal_len])
                .filter(|node| node.total_len() == len && level.is_none_or(|it| it == node.level))
                .ok_or_else(|| {
                    error!(Corrupt, "{key} does not list the {len} bytes that it should")
                })?;
            expanded.extend(node.links.into_iter().map(|link| match node.level.checked_sub(1) {
                None => Step::Chunk(link),
                level => Step::Node { key: ObjectKey::chunk(link.digest), level, len: link.len },
            }));
            self.manifests.push((key, bytes.clone()));
            count -= 1;
        }
        expanded.into_iter().rev().for_each(|step| self.steps.push_front(step));
        Ok(())
    }
}

fn malformed(tree: &Artifact) -> crate::Error {
    error!(Corrupt, "the tree {} is malformed, or is listed with the wrong size", tree.reference)
}
