//! Work that passes over its input more than once, and leaves the reading to its caller.

use crate::Result;
use crate::error::Context;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;

/// Small enough to stay in the processor's cache from one stage to the next.
const PIECE: u64 = 256 << 10;

pub trait Job {
    /// The bytes of the input that it needs next, which may be none. `None` once it is done.
    fn wants(&self) -> Option<Range<u64>>;

    /// Takes exactly those bytes, and appends any output to `out`. After a failure the job is over,
    /// and its output must be discarded.
    fn feed(&mut self, input: &[u8], out: &mut Vec<u8>) -> Result<()>;
}

/// Input that can be read more than once.
pub trait Source: Read + Seek {}

impl<T: Read + Seek> Source for T {}

pub(crate) fn next_piece(unread: &Range<u64>) -> Range<u64> {
    unread.start..unread.end.min(unread.start.saturating_add(PIECE))
}

pub(crate) fn len_of(source: &mut dyn Source) -> Result<u64> {
    source.seek(SeekFrom::End(0)).or_cannot("read", "the input")
}

pub(crate) fn run_in_memory(job: &mut dyn Job, input: &[u8]) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    while let Some(Range { start, end }) = job.wants() {
        job.feed(&input[start as usize..end as usize], &mut out)?;
    }
    Ok(out)
}

/// Gives the length of the output.
pub(crate) fn run(job: &mut dyn Job, source: &mut dyn Source, sink: &mut dyn Write) -> Result<u64> {
    let (mut input, mut out, mut written) = (Vec::new(), Vec::new(), 0);
    while let Some(Range { start, end }) = job.wants() {
        input.resize((end - start) as usize, 0);
        let read = source.seek(SeekFrom::Start(start)).and_then(|_| source.read_exact(&mut input));
        read.or_cannot("read", "the input")?;
        job.feed(&input, &mut out)?;
        sink.write_all(&out).or_cannot("write", "the output")?;
        written += out.len() as u64;
        out.clear();
    }
    Ok(written)
}
