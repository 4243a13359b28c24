//! Manifests: the tree of nodes that lists a large artifact's chunks.

use crate::Digest;
use crate::asl::chunker::MAX_CHUNK;
use crate::wire::{Input, Output};
use alloc::vec::Vec;

const MIN_LINKS: usize = 32;
const MAX_LINKS: usize = 512;
const MAX_LEVEL: u8 = 15;

/// A chunk, or at a higher level a node, and how many of the artifact's bytes it stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub digest: Digest,
    pub len: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Node {
    /// Level 0 links to chunks, and any other to nodes of the level below.
    pub level: u8,
    pub links: Vec<Link>,
}

impl Node {
    /// Nodes end at links chosen by content, as chunks do, so an edit changes only its own path.
    pub(super) fn is_complete(&self) -> bool {
        let ends_here = self.links.last().is_some_and(|link| link.digest[31].is_multiple_of(128));
        self.links.len() == MAX_LINKS || (self.links.len() >= MIN_LINKS && ends_here)
    }

    pub fn total_len(&self) -> u64 {
        self.links.iter().fold(0, |total, link| total.saturating_add(link.len))
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = alloc::vec![self.level];
        out.put_list(&self.links, |out, link| {
            out.put(&link.digest);
            out.put_varint(link.len);
        });
        out
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let input = &mut Input::new(bytes);
        let level = input.u8().filter(|&level| level <= MAX_LEVEL)?;
        let longest = if level == 0 { MAX_CHUNK as u64 } else { u64::MAX };
        let links = input.list(|input| {
            let link = Link { digest: input.array()?, len: input.varint()? };
            (1..=longest).contains(&link.len).then_some(link)
        })?;
        input.finish(Self { level, links })
    }
}
