//! A part's bytes: leaves, a top node and a trailer. Names are the one thing that cannot be rebuilt
//! from data blocks, so its block holds all of that twice, and its twin once more.

use super::node::{Node, Row};
use crate::error::split_damage;
use crate::refs::blake3;
use crate::wire::{Input, Output};
use crate::{BlockIo, Digest, Folder, Key, Result};
use alloc::borrow::ToOwned;
use alloc::vec::Vec;

const MAGIC: [u8; 8] = *b"CAIRNCAT";
const LEAF_LEN: usize = 4096;
const TRAILER_LEN: usize = 8 + Pointer::LEN;
const MAX_COPY_LEN: u32 = 64 << 20;
/// Follows each pointer in the top node of a part that was written with a twin.
const TWINNED: u8 = 1;

/// Where a node lies in a part's first copy, and its hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pointer {
    pub offset: u32,
    pub len: u32,
    pub hash: Digest,
}

impl Pointer {
    const LEN: usize = 40;

    /// Points at all of `bytes` from `offset` on.
    fn to_end(bytes: &[u8], offset: usize) -> Self {
        let node = &bytes[offset..];
        Self { offset: offset as u32, len: node.len() as u32, hash: blake3(node) }
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.put_u32(self.offset);
        out.put_u32(self.len);
        out.put(&self.hash);
    }

    fn decode(input: &mut Input) -> Option<Self> {
        let pointer = Self { offset: input.u32()?, len: input.u32()?, hash: input.array()? };
        (pointer.offset.checked_add(pointer.len)? < MAX_COPY_LEN).then_some(pointer)
    }

    /// The leaf that a row of a top node stands for.
    pub(super) fn in_row(row: Row) -> Option<Self> {
        Self::decode(&mut Input::new(row.value?))
    }
}

/// What a checkpoint knows of a part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub id: u64,
    pub top: Pointer,
    pub first_key: Vec<u8>,
    pub last_key: Vec<u8>,
    /// The highest position of any row.
    pub newest: u64,
    /// Whether a view has used it. Then only a collector may delete it.
    pub is_shared: bool,
}

/// What can still be read of a part.
pub struct Remains {
    pub leaves: Vec<Node>,
    /// Whether every copy that it was written with is whole.
    pub is_intact: bool,
    pub has_lost_rows: bool,
    /// The file to blame, if it is not intact.
    pub(crate) suspect: Key,
    /// What its twin would hold, if it is intact and has none.
    pub(crate) spare: Option<Vec<u8>>,
}

fn is_twinned(top: &Node) -> bool {
    top.row(0).and_then(|row| row.value?.get(Pointer::LEN)) == Some(&TWINNED)
}

impl Part {
    pub fn key(&self) -> Key {
        Folder::Catalog.key(self.id)
    }

    pub(crate) fn files(&self) -> [Key; 2] {
        [self.key(), self.key().twin()]
    }

    /// With its twin.
    pub fn stored_len(&self) -> u64 {
        3 * self.copy_len()
    }

    fn copy_len(&self) -> u64 {
        u64::from(self.top.offset + self.top.len) + TRAILER_LEN as u64
    }

    fn trailer(&self) -> Vec<u8> {
        let mut trailer = MAGIC.to_vec();
        self.top.encode(&mut trailer);
        trailer
    }

    pub async fn read_node(&self, io: &dyn BlockIo, pointer: &Pointer) -> Result<Node> {
        let [own, twin] = self.files();
        let mut failure = own.damaged();
        for (key, copy) in [(own, 0), (own, self.copy_len()), (twin, 0)] {
            let read = io.read_exact(key, copy + u64::from(pointer.offset), pointer.len as usize);
            match split_damage(read.await)? {
                Ok(bytes) if blake3(&bytes) == pointer.hash => {
                    return Node::parse(bytes).ok_or(failure);
                }
                Err(error) if key == own => failure = error,
                _ => {}
            }
        }
        Err(failure)
    }

    /// Fails if one of its files is absent or cut short. Returns whether it has a twin.
    pub(crate) async fn probe(&self, io: &dyn BlockIo) -> Result<bool> {
        let [own, twin] = self.files();
        io.read_exact(own, 2 * self.copy_len() - 1, 1).await?;
        match split_damage(io.read_exact(twin, self.copy_len() - 1, 1).await)? {
            Err(damage) if is_twinned(&self.read_node(io, &self.top).await?) => Err(damage),
            read => Ok(read.is_ok()),
        }
    }

    /// Reads the whole part, past any cache.
    pub async fn examine(&self, io: &dyn BlockIo) -> Result<Remains> {
        let ([own, twin], len) = (self.files(), self.copy_len() as usize);
        let bytes = io.read(own, 0, 2 * len + 1).await?.unwrap_or_default();
        let third = io.read(twin, 0, len + 1).await?.unwrap_or_default();
        let (first, second) = bytes.split_at(bytes.len().min(len));
        let node = |pointer: Pointer| {
            let range = pointer.offset as usize..(pointer.offset + pointer.len) as usize;
            let mut copies =
                [first, second, &third].into_iter().filter_map(|copy| copy.get(range.clone()));
            Node::parse(copies.find(|node| blake3(node) == pointer.hash)?.to_vec())
        };
        let top = node(self.top);
        let leaves: Vec<_> =
            (top.iter().flat_map(Node::rows)).map(|row| node(Pointer::in_row(row)?)).collect();
        let has_lost_rows = top.is_none() || leaves.iter().any(Option::is_none);
        let is_whole = !has_lost_rows && first == second && first.ends_with(&self.trailer());
        let is_intact = is_whole && (first == third || top.is_some_and(|top| !is_twinned(&top)));
        Ok(Remains {
            leaves: leaves.into_iter().flatten().collect(),
            is_intact,
            has_lost_rows,
            suspect: if is_whole { twin } else { own },
            spare: (is_intact && first != third).then(|| first.to_vec()),
        })
    }

    /// Describes a part from its own bytes, for when no checkpoint does.
    pub async fn recover(io: &dyn BlockIo, id: u64) -> Result<Option<Self>> {
        let bytes = io.read_whole(Folder::Catalog.key(id)).await?.unwrap_or_default();
        let describe = |copy: &[u8]| {
            let mut input = Input::new(copy.last_chunk::<TRAILER_LEN>()?);
            let (magic, top) = (input.array()?, Pointer::decode(&mut input)?);
            let node = copy.get(top.offset as usize..)?.get(..top.len as usize)?;
            let node =
                Node::parse((magic == MAGIC && blake3(node) == top.hash).then(|| node.to_vec())?)?;
            let last_key = node.rows().last()?.key.to_vec();
            let newest = node.rows().map(|row| row.position).max()?;
            Some(Self { id, top, first_key: Vec::new(), last_key, newest, is_shared: false })
        };
        let (first, second) = bytes.split_at(bytes.len() / 2);
        Ok(describe(first).or_else(|| describe(second)))
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.put_varint(self.id);
        self.top.encode(out);
        out.put_bytes(&self.first_key);
        out.put_bytes(&self.last_key);
        out.put_varint(self.newest);
        out.push(self.is_shared.into());
    }

    pub(super) fn decode(input: &mut Input) -> Option<Self> {
        Some(Self {
            id: input.varint()?,
            top: Pointer::decode(input)?,
            first_key: input.bytes()?.to_vec(),
            last_key: input.bytes()?.to_vec(),
            newest: input.varint()?,
            is_shared: input.u8()? == 1,
        })
    }
}

/// Takes rows in key order.
#[derive(Default)]
pub struct PartBuilder {
    leaves: Vec<u8>,
    leaf_start: usize,
    /// The newest position in the open leaf. The top node keeps it, so that a search for changes
    /// can pass over old leaves.
    leaf_position: u64,
    newest: u64,
    top: Vec<u8>,
    first_key: Vec<u8>,
    last_key: Vec<u8>,
}

impl PartBuilder {
    pub fn bytes(&self) -> usize {
        self.leaves.len()
    }

    pub fn add(&mut self, row: Row) {
        if self.leaves.is_empty() {
            self.first_key = row.key.to_vec();
        }
        row.key.clone_into(&mut self.last_key);
        row.encode(&mut self.leaves);
        self.leaf_position = self.leaf_position.max(row.position);
        if self.leaves.len() - self.leaf_start >= LEAF_LEN {
            self.close_leaf();
        }
    }

    fn close_leaf(&mut self) {
        let mut pointer = Vec::new();
        Pointer::to_end(&self.leaves, self.leaf_start).encode(&mut pointer);
        pointer.push(TWINNED);
        let position = core::mem::take(&mut self.leaf_position);
        self.newest = self.newest.max(position);
        Row { key: &self.last_key, position, value: Some(&pointer) }.encode(&mut self.top);
        self.leaf_start = self.leaves.len();
    }

    /// There must be a row. The first half of the block is its twin.
    pub fn seal(mut self, id: u64) -> (Part, Vec<u8>) {
        if self.leaf_start < self.leaves.len() {
            self.close_leaf();
        }
        let mut bytes = self.leaves;
        bytes.put(&self.top);
        let top = Pointer::to_end(&bytes, self.leaf_start);
        let Self { first_key, last_key, newest, .. } = self;
        let part = Part { id, top, first_key, last_key, newest, is_shared: false };
        bytes.put(&part.trailer());
        bytes.extend_from_within(..);
        (part, bytes)
    }
}
