//! A stored block: a header, the range of each group, the packed codes, and a checksum.

use crate::codec::{self, Quantiser};
use crate::error::error;
use crate::seal::{SEAL_BYTES, seal, unseal};
use crate::{Key, Result, Width, memory};
use alloc::vec::Vec;
use core::num::NonZeroU16;

const MAGIC: &[u8; 4] = b"CTB1";
const HEADER_BYTES: usize = MAGIC.len() + Shape::BYTES;
const MAX_VALUES: usize = 1 << 26;
pub(crate) const MAX_BLOCK_BYTES: usize = HEADER_BYTES + 3 * MAX_VALUES + SEAL_BYTES;

/// A range is a float without its sign and its low 15 bits, so it spans all that `f32` does.
const DROPPED_BITS: u32 = 15;
/// 2^-119. Below it, a step or its reciprocal would leave the normal floats.
const LEAST_RANGE: u16 = 8 << 8;

fn range_covering(peak: f32) -> u16 {
    (peak.to_bits().div_ceil(1 << DROPPED_BITS) as u16).max(LEAST_RANGE)
}

fn step_of(range: [u8; 2], width: Width) -> f32 {
    // The largest floats round up to infinity, and no multiple of their step may overflow.
    let ceiling = const { f32::MAX.next_down() };
    let bits = (u32::from(u16::from_le_bytes(range)) << DROPPED_BITS).min(ceiling.to_bits());
    f32::from_bits(bits) / f32::from(width.limit())
}

/// All that decides a block's size.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shape {
    pub width: Width,
    group_len: NonZeroU16,
    len: u32,
}

impl Shape {
    pub const BYTES: usize = 7;

    pub fn parse(bytes: [u8; Self::BYTES]) -> Option<Self> {
        let [bits, group_low, group_high, len @ ..] = bytes;
        Some(Self {
            width: Width::from_bits(bits)?,
            group_len: NonZeroU16::new(u16::from_le_bytes([group_low, group_high]))?,
            len: Some(u32::from_le_bytes(len)).filter(|&len| len as usize <= MAX_VALUES)?,
        })
    }

    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let ([a, b], [c, d, e, f]) = (self.group_len.get().to_le_bytes(), self.len.to_le_bytes());
        [self.width as u8, a, b, c, d, e, f]
    }

    /// Lost bits cannot come back, so a block never widens.
    pub fn at_most(self, width: Width) -> Self {
        Self { width: self.width.min(width), ..self }
    }

    pub fn stored_bytes(self) -> usize {
        self.codes_start() + self.width.packed_len(self.len as usize) + SEAL_BYTES
    }

    fn codes_start(self) -> usize {
        HEADER_BYTES + 2 * self.len.div_ceil(self.group_len.get().into()) as usize
    }

    fn quantiser(self, steps: &[f32]) -> Quantiser<'_> {
        Quantiser { width: self.width, group_len: self.group_len.get().into(), steps }
    }

    fn steps(self, ranges: &[[u8; 2]]) -> Result<Vec<f32>> {
        memory::collect(ranges.iter().map(|&range| step_of(range, self.width)))
    }
}

/// A block whose bytes are known to be whole.
pub struct Block {
    pub(crate) key: Key,
    pub(crate) shape: Shape,
    pub(crate) bytes: Vec<u8>,
}

impl Block {
    // Its callers are compiled for size, and would slow its loops.
    #[inline(never)]
    pub(crate) fn encode(
        key: Key,
        values: &[f32],
        width: Width,
        group_len: NonZeroU16,
    ) -> Result<Self> {
        if values.len() > MAX_VALUES {
            let len = values.len();
            return Err(error!(InvalidInput, "{key} has {len} values, over {MAX_VALUES}"));
        }
        let groups = values.chunks(group_len.get().into());
        let mut ranges = memory::with_capacity(groups.len())?;
        for peak in groups.map(codec::peak) {
            if !peak.is_finite() {
                let at = values.iter().take_while(|value| value.is_finite()).count();
                return Err(error!(InvalidInput, "value {at} of {key} is NaN or infinite"));
            }
            ranges.push(range_covering(peak).to_le_bytes());
        }
        Self::assemble(key, Shape { width, group_len, len: values.len() as u32 }, &ranges, values)
    }

    fn assemble(key: Key, shape: Shape, ranges: &[[u8; 2]], values: &[f32]) -> Result<Self> {
        let steps = shape.steps(ranges)?;
        let mut bytes = memory::with_capacity(shape.stored_bytes())?;
        bytes.extend_from_slice(MAGIC);
        bytes.extend_from_slice(&shape.to_bytes());
        bytes.extend_from_slice(ranges.as_flattened());
        bytes.resize(shape.stored_bytes() - SEAL_BYTES, 0);
        shape.quantiser(&steps).encode(values, &mut bytes[shape.codes_start()..]);
        Ok(Self { key, shape, bytes: seal(key, bytes) })
    }

    pub(crate) fn verify(key: Key, bytes: Vec<u8>) -> Result<Self> {
        let body = unseal(key, &bytes)
            .ok_or_else(|| error!(Corrupt, "{key} is damaged: its checksum does not match"))?;
        let shape = (body.strip_prefix(MAGIC))
            .and_then(|rest| Shape::parse(*rest.first_chunk()?))
            .filter(|shape| shape.stored_bytes() == bytes.len())
            .ok_or_else(|| error!(Corrupt, "{key} is in no format that this Cairn knows"))?;
        Ok(Self { key, shape, bytes })
    }

    pub fn value_count(&self) -> usize {
        self.shape.len as usize
    }

    /// Fills the start of `out`.
    pub fn decode(&self, out: &mut [f32]) -> Result<()> {
        self.check_fits(out.len())?;
        let steps = self.shape.steps(self.ranges())?;
        let packed = &self.bytes[self.shape.codes_start()..];
        self.shape.quantiser(&steps).decode(packed, &mut out[..self.value_count()]);
        Ok(())
    }

    fn check_fits(&self, room: usize) -> Result<()> {
        let (key, len) = (self.key, self.value_count());
        if room < len {
            return Err(error!(OutputTooSmall, "{key} has {len} values; the buffer holds {room}"));
        }
        Ok(())
    }

    /// Keeps the ranges, so the only new error is the one rounding to the coarser step.
    pub(crate) fn narrowed(self, width: Width) -> Result<Self> {
        if width >= self.shape.width {
            return Ok(self);
        }
        let mut values = memory::zeroed(self.value_count())?;
        self.decode(&mut values)?;
        Self::assemble(self.key, self.shape.at_most(width), self.ranges(), &values)
    }

    fn ranges(&self) -> &[[u8; 2]] {
        self.bytes[HEADER_BYTES..self.shape.codes_start()].as_chunks().0
    }
}
