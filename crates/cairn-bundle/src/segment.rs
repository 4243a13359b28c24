//! A segment's header, and the manifest that lists segments.

use alloc::vec::Vec;
use cairn_core::wire::{Input, Output};
use shake::Shake256;
use shake::digest::ExtendableOutput;

pub const HEADER_LEN: usize = 64;
/// The magic number and the version.
pub const START: &[u8; 5] = b"SFVR\x01";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SegmentType(pub u8);

impl SegmentType {
    pub const VECTORS: Self = Self(0x01);
    pub const MANIFEST: Self = Self(0x05);
    pub const WITNESS: Self = Self(0x0a);
    pub const WASM: Self = Self(0x10);
    pub const OBJECTS: Self = Self(0xf0);
    pub const INDEX: Self = Self(0xf1);
    pub const ENTRIES: Self = Self(0xf2);
    pub const PAGES: Self = Self(0xf3);
    pub const OUTLINE: Self = Self(0xf4);
    pub const PROOFS: Self = Self(0xf5);

    pub fn name(self) -> &'static str {
        match self {
            Self::VECTORS => "vectors",
            Self::MANIFEST => "manifest",
            Self::WITNESS => "witness",
            Self::WASM => "wasm",
            Self::OBJECTS => "objects",
            Self::INDEX => "index",
            Self::ENTRIES => "entries",
            Self::PAGES => "pages",
            Self::OUTLINE => "outline",
            Self::PROOFS => "proofs",
            _ => "other",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    pub id: u64,
    pub kind: SegmentType,
    /// Of the header.
    pub offset: u64,
    /// Of the payload.
    pub len: u64,
}

impl Segment {
    /// Both published runtimes check only this hash, so it is the one that Cairn writes.
    pub(crate) fn header(&self, payload: &[u8]) -> Vec<u8> {
        let mut out = START.to_vec();
        out.put(&[self.kind.0, 0, 0]);
        out.put_u64(self.id);
        out.put_u64(self.len);
        out.resize(0x28, 0);
        out.put(&rotated_crc(payload));
        out.resize(HEADER_LEN, 0);
        out
    }

    /// The segment that `bytes`, found at `offset`, start with, and its payload if that is intact.
    pub(crate) fn parse(bytes: &[u8], offset: u64) -> Option<(Self, &[u8])> {
        let (header, rest) = bytes.split_at_checked(HEADER_LEN)?;
        let mut input = Input::new(header.strip_prefix(START)?);
        let (kind, _flags, id, len) = (input.u8()?, input.u16()?, input.u64()?, input.u64()?);
        let (_time, algorithm, compression) = (input.u64()?, input.u8()?, input.u8()?);
        let (_reserved, hash) = (input.take(6)?, input.array::<16>()?);
        let payload = rest.get(..len.try_into().ok()?).filter(|_| compression == 0)?;
        let is_intact = hash == [0; 16]
            || (algorithm == 0 && hash == rotated_crc(payload))
            || (algorithm <= 1 && hash == xxhash_rust::xxh3::xxh3_128(payload).to_le_bytes())
            || (algorithm == 2 && shake256(payload).starts_with(&hash));
        is_intact.then_some((Self { id, kind: SegmentType(kind), offset, len }, payload))
    }

    pub(crate) fn payload_offset(&self) -> u64 {
        self.offset + HEADER_LEN as u64
    }
}

fn rotated_crc(payload: &[u8]) -> [u8; 16] {
    let crc = crc32fast::hash(payload);
    core::array::from_fn(|index| crc.rotate_left(index as u32 / 4 * 8).to_le_bytes()[index % 4])
}

/// The first 32 bytes of SHAKE-256.
pub fn shake256(bytes: &[u8]) -> [u8; 32] {
    let mut hash = [0; 32];
    Shake256::digest_xof(bytes, &mut hash);
    hash
}

const COSINE: u8 = 2;

#[derive(Default)]
pub(crate) struct Manifest {
    pub dimensions: u16,
    pub vector_count: u64,
    pub segments: Vec<Segment>,
    /// The ids of vectors that no longer count.
    pub deleted: Vec<u64>,
}

impl Manifest {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        out.put_u32(1);
        // The runtimes open no file whose vectors have no dimensions.
        out.put_u16(self.dimensions.max(1));
        out.put_u64(self.vector_count);
        out.put_u32(self.segments.len() as u32);
        out.put(&[0, if self.vector_count > 0 { COSINE } else { 0 }, 0, 0]);
        for segment in &self.segments {
            [segment.id, segment.offset, segment.len].into_iter().for_each(|it| out.put_u64(it));
            out.push(segment.kind.0);
        }
        out.put_u32(0);
        out
    }

    /// Every segment must end by `end`.
    pub fn decode(payload: &[u8], end: u64) -> Option<Self> {
        let mut input = Input::new(payload);
        let (_epoch, dimensions, vector_count) = (input.u32()?, input.u16()?, input.u64()?);
        let (count, _profile_and_metric) = (input.u32()?, input.u32()?);
        let mut manifest = Self { dimensions, vector_count, ..Self::default() };
        for _ in 0..count {
            let (id, offset, len) = (input.u64()?, input.u64()?, input.u64()?);
            end.checked_sub(offset)?.checked_sub(len)?.checked_sub(HEADER_LEN as u64)?;
            manifest.segments.push(Segment { id, kind: SegmentType(input.u8()?), offset, len });
        }
        for _ in 0..input.u32()? {
            manifest.deleted.push(input.u64()?);
        }
        Some(manifest)
    }
}
