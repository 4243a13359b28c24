//! The file's segments, and the numbers in them.

use crate::host;
use alloc::vec::Vec;

pub const VECTORS: u8 = 0x01;
pub const INDEX: u8 = 0xf1;
pub const ENTRIES: u8 = 0xf2;

const HEADER_LEN: usize = 64;

/// Where a payload is.
pub struct Segment {
    kind: u8,
    pub start: u64,
    pub len: u64,
}

pub struct File(Vec<Segment>);

impl File {
    /// Cairn writes no dead segments, so going from header to header finds what the manifest lists.
    pub fn open() -> Option<Self> {
        let (mut segments, mut at) = (Vec::new(), 0);
        while (at as f64) < host::size() {
            let header = host::read_at(at, HEADER_LEN)?;
            let mut input = Input(header.strip_prefix(b"SFVR\x01")?);
            let kind = input.number(1)? as u8;
            input.take(10)?;
            let (start, len) = (at + HEADER_LEN as u64, input.number(8)?);
            at = start.checked_add(len)?;
            segments.push(Segment { kind, start, len });
        }
        Some(Self(segments))
    }

    pub fn segments(&self, kind: u8) -> impl Iterator<Item = &Segment> {
        self.0.iter().filter(move |segment| segment.kind == kind)
    }
}

impl Segment {
    pub fn read(&self) -> Option<Vec<u8>> {
        host::read_at(self.start, self.len.try_into().ok()?)
    }
}

pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    pub fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    pub fn number(&mut self, len: usize) -> Option<u64> {
        Some(self.take(len)?.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    pub fn varint(&mut self) -> Option<u64> {
        let mut value = 0;
        for group in 0..9 {
            let byte = self.number(1)?;
            value |= (byte & 0x7f) << (7 * group);
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let len = self.varint()?.try_into().ok()?;
        self.take(len)
    }
}
