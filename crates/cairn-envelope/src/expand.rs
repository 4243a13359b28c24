//! Decompresses a stretch of the input, and stops at a limit.

use crate::job::next_piece;
use crate::{Error, Job, Result};
use std::ops::Range;
use zstd_safe::{DCtx, InBuffer, OutBuffer};

/// The room that a step has for its output, at least.
const STEP_BYTES: usize = 1 << 20;
/// Output that passes both of these may be a bomb's.
const SUSPECT_BYTES: u64 = 8 << 20;
const SUSPECT_RATIO: u64 = 16;

/// Input that swells suspiciously is first measured to its end with the output thrown away, so
/// that a bomb costs its reader neither memory nor disk.
pub struct Expander {
    body: Range<u64>,
    stream: Stream,
    trial: Option<(Stream, Vec<u8>)>,
    is_measured: bool,
}

impl Expander {
    pub fn new(body: Range<u64>, limit: u64) -> Self {
        Self { stream: Stream::new(body.clone(), limit), body, trial: None, is_measured: false }
    }

    fn is_suspect(&self) -> bool {
        let Stream { unread, produced, has_ended, .. } = &self.stream;
        let expected = SUSPECT_RATIO.saturating_mul(unread.start - self.body.start);
        !has_ended && *produced > expected.max(SUSPECT_BYTES)
    }
}

impl Job for Expander {
    fn wants(&self) -> Option<Range<u64>> {
        self.trial.as_ref().map_or(&self.stream, |(trial, _)| trial).wants()
    }

    fn feed(&mut self, input: &[u8], out: &mut Vec<u8>) -> Result<()> {
        if let Some((trial, discarded)) = &mut self.trial {
            discarded.clear();
            trial.feed(input, discarded)?;
            if trial.has_ended {
                (self.trial, self.is_measured) = (None, true);
            }
            return Ok(());
        }
        self.stream.feed(input, out)?;
        if !self.is_measured && self.is_suspect() {
            self.trial = Some((Stream::new(self.body.clone(), self.stream.limit), Vec::new()));
        }
        Ok(())
    }
}

/// One or more zstd frames.
pub struct Stream {
    context: DCtx<'static>,
    unread: Range<u64>,
    produced: u64,
    limit: u64,
    has_ended: bool,
}

impl Stream {
    pub fn new(unread: Range<u64>, limit: u64) -> Self {
        Self { context: DCtx::create(), unread, produced: 0, limit, has_ended: false }
    }
}

impl Job for Stream {
    fn wants(&self) -> Option<Range<u64>> {
        (!self.has_ended).then(|| next_piece(&self.unread))
    }

    fn feed(&mut self, input: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        out.reserve(STEP_BYTES);
        let (mut unread, mut room) = (InBuffer::around(input), OutBuffer::around_pos(out, start));
        let unfinished = (self.context.decompress_stream(&mut room, &mut unread))
            .map_err(|_| Error::Decompression("the bytes are no sound zstd frame"))?;
        let (consumed, produced) = (unread.pos(), room.pos() - start);
        self.unread.start += consumed as u64;
        self.produced += produced as u64;
        self.has_ended = unfinished == 0 && self.unread.is_empty();
        if self.produced > self.limit {
            return Err(Error::TooLarge { limit: self.limit });
        }
        if unfinished > 0 && consumed + produced == 0 {
            return Err(Error::Decompression("the zstd frame is cut short"));
        }
        Ok(())
    }
}
