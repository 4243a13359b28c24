//! Decides where one segment ends and the next begins.

use super::segment::OpenSegment;
use crate::error::error;
use crate::policy::score;
use crate::{Policy, Result, codec, memory};
use alloc::vec::Vec;

pub struct Compressor {
    policy: Policy,
    frame_len: usize,
    accesses: u32,
    last_access: u32,
    /// Of the frame in hand, one for each group.
    peaks: Vec<f32>,
    open: Option<OpenSegment>,
    /// The oldest first. They wait here until a buffer is large enough.
    finished: Vec<Vec<u8>>,
}

impl Compressor {
    /// Until it is accessed, a compressor is cold.
    pub fn new(policy: Policy, frame_len: usize, now: u32) -> Result<Self> {
        let peaks = memory::zeroed(frame_len.div_ceil(policy.group_len.get().into()))?;
        let (open, finished) = (None, Vec::new());
        Ok(Self { policy, frame_len, accesses: 0, last_access: now, peaks, open, finished })
    }

    pub fn touch(&mut self, now: u32) {
        self.set_access(self.accesses.saturating_add(1), now);
    }

    pub fn set_access(&mut self, accesses: u32, last_access: u32) {
        (self.accesses, self.last_access) = (accesses, last_access);
    }

    /// Adds a frame, first finishing the open segment if its width or scales do not suit.
    /// NaN and infinities count as zero.
    pub fn push(&mut self, frame: &[f32], now: u32) -> Result<()> {
        let (given, wanted) = (frame.len(), self.frame_len);
        if given != wanted {
            return Err(error!(InvalidInput, "the frame has {given} values, not {wanted}"));
        }
        let group_len = self.policy.group_len.get().into();
        for (peak, group) in self.peaks.iter_mut().zip(frame.chunks(group_len)) {
            *peak = codec::peak(group);
        }
        if !codec::peak(&self.peaks).is_finite() {
            let finite = frame.iter().map(|&value| if value.is_finite() { value } else { 0.0 });
            return self.push(&memory::collect(finite)?, now);
        }
        let score = score(self.accesses, now.wrapping_sub(self.last_access));
        let width = self.policy.width_of(self.policy.tier_for(score));
        let tolerance = 1.0 + self.policy.drift_pct_q8 as f32 / 256.0;
        if let Some(open) = &mut self.open
            && open.width == width
            && open.covers(&self.peaks, tolerance)
        {
            return open.append(frame);
        }
        let mut next = OpenSegment::new(width, group_len, frame.len(), &self.peaks)?;
        next.append(frame)?;
        self.finish()?;
        self.open = Some(next);
        Ok(())
    }

    /// Finishes the open segment, if there is one.
    pub fn finish(&mut self) -> Result<()> {
        memory::reserve(&mut self.finished, 1)?;
        self.finished.extend(self.open.take().map(|open| open.bytes));
        Ok(())
    }

    /// Moves the oldest finished segment to `out`, and gives its length: 0 if there is none.
    pub fn take_segment(&mut self, out: &mut [u8]) -> Result<usize> {
        let Some(segment) = self.finished.first() else { return Ok(0) };
        let (len, room) = (segment.len(), out.len());
        let out = out.get_mut(..len).ok_or_else(|| {
            error!(OutputTooSmall, "the segment has {len} bytes; the buffer holds {room}")
        })?;
        out.copy_from_slice(&self.finished.remove(0));
        Ok(len)
    }
}
