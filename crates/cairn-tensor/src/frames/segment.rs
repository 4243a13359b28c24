//! A segment's bytes: a header, one scale for each group, and the frames' packed codes.

use super::scale;
use crate::codec::Quantiser;
use crate::error::error;
use crate::{Result, Width, memory};
use alloc::vec::Vec;

const MAGIC_AND_VERSION: &[u8; 5] = b"TQTC\x01";
const FRAME_COUNT_AT: usize = 14;
const SCALES_AT: usize = 22;

/// A segment whose lengths agree with each other and with its bytes.
pub struct Segment<'a> {
    width: Width,
    group_len: usize,
    frame_len: usize,
    frame_count: usize,
    scales: &'a [[u8; 2]],
    packed: &'a [u8],
}

fn take_count(bytes: &mut &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?) as usize)
}

impl<'a> Segment<'a> {
    /// Ignores whatever follows the segment.
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        Self::read(bytes).ok_or_else(|| error!(Corrupt, "the segment is malformed or cut short"))
    }

    fn read(bytes: &'a [u8]) -> Option<Self> {
        let rest = &mut bytes.strip_prefix(MAGIC_AND_VERSION)?;
        let width = Width::from_bits(*rest.split_off_first()?)?;
        let group_len = take_count(rest).filter(|&len| len > 0)?;
        let (frame_len, frame_count) = (take_count(rest)?, take_count(rest)?);
        let scale_count = take_count(rest).filter(|&it| it >= frame_len.div_ceil(group_len))?;
        let scales = rest.split_off(..scale_count.checked_mul(2)?)?.as_chunks().0;
        let packed_len = take_count(rest)?;
        let packed = rest.get(..packed_len)?;
        frame_len.checked_mul(frame_count)?;
        let needed = width.packed_len(frame_len).checked_mul(frame_count)?;
        (needed <= packed_len).then_some(Self {
            width,
            group_len,
            frame_len,
            frame_count,
            scales,
            packed,
        })
    }

    pub fn value_count(&self) -> usize {
        self.frame_len * self.frame_count
    }

    /// Fills the start of `out` with every frame.
    pub fn decode(&self, out: &mut [f32]) -> Result<()> {
        let (count, room) = (self.value_count(), out.len());
        let out = out.get_mut(..count).ok_or_else(|| {
            error!(OutputTooSmall, "the segment has {count} values; the buffer holds {room}")
        })?;
        let steps = self.scales.iter().map(|&bytes| scale::to_step(u16::from_le_bytes(bytes)));
        let steps = &memory::collect(steps)?;
        let quantiser = Quantiser { width: self.width, group_len: self.group_len, steps };
        let frame_bytes = self.width.packed_len(self.frame_len);
        for (number, frame) in out.chunks_mut(self.frame_len.max(1)).enumerate() {
            quantiser.decode(&self.packed[number * frame_bytes..], frame);
        }
        Ok(())
    }
}

/// A segment that can take more frames. Its bytes are valid after each.
pub(super) struct OpenSegment {
    pub width: Width,
    group_len: usize,
    steps: Vec<f32>,
    frame_count: u32,
    pub bytes: Vec<u8>,
}

impl OpenSegment {
    /// Takes its scales from the `peaks` of the first frame's groups.
    pub fn new(width: Width, group_len: usize, frame_len: usize, peaks: &[f32]) -> Result<Self> {
        let mut steps = memory::with_capacity(peaks.len())?;
        let mut bytes = memory::with_capacity(SCALES_AT + 2 * peaks.len() + 4)?;
        bytes.extend_from_slice(MAGIC_AND_VERSION);
        bytes.push(width as u8);
        for count in [group_len, frame_len, 0, peaks.len()] {
            bytes.extend_from_slice(&(count as u32).to_le_bytes());
        }
        for peak in peaks {
            let scale = scale::from_step(peak / f32::from(width.limit()));
            bytes.extend_from_slice(&scale.to_le_bytes());
            steps.push(scale::to_step(scale));
        }
        bytes.extend_from_slice(&[0; 4]);
        Ok(Self { width, group_len, steps, frame_count: 0, bytes })
    }

    /// Whether no peak is more than `tolerance` times what its scale can express.
    pub fn covers(&self, peaks: &[f32], tolerance: f32) -> bool {
        let limit = f32::from(self.width.limit());
        peaks.iter().zip(&self.steps).all(|(&peak, step)| peak <= step * limit * tolerance)
    }

    pub fn append(&mut self, frame: &[f32]) -> Result<()> {
        let (start, frame_bytes) = (self.bytes.len(), self.width.packed_len(frame.len()));
        memory::reserve(&mut self.bytes, frame_bytes)?;
        self.bytes.resize(start + frame_bytes, 0);
        let Self { width, group_len, .. } = *self;
        Quantiser { width, group_len, steps: &self.steps }.encode(frame, &mut self.bytes[start..]);
        self.frame_count = self.frame_count.wrapping_add(1);
        self.set_count(FRAME_COUNT_AT, self.frame_count);
        let packed_len = self.frame_count * frame_bytes as u32;
        self.set_count(SCALES_AT + 2 * self.steps.len(), packed_len);
        Ok(())
    }

    fn set_count(&mut self, at: usize, count: u32) {
        self.bytes[at..at + 4].copy_from_slice(&count.to_le_bytes());
    }
}
