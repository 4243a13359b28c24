//! Reading many ranges of a file in few requests.

use crate::damaged;
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use cairn_core::IoFuture;
use cairn_core::collections::sort;

const LONGEST_READ: u64 = 8 << 20;

/// A file on a disk or a server.
pub trait File {
    fn size(&self) -> u64;

    /// Starts to read `len` bytes that lie within the size.
    fn read(&self, offset: u64, len: usize) -> IoFuture<Vec<u8>>;
}

impl File for Vec<u8> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read(&self, offset: u64, len: usize) -> IoFuture<Vec<u8>> {
        Box::pin(core::future::ready(Ok(self[offset as usize..][..len].to_vec())))
    }
}

pub(crate) fn read_exact(file: &Rc<dyn File>, offset: u64, len: usize) -> IoFuture<Vec<u8>> {
    let fits = file.size().checked_sub(offset).is_some_and(|rest| rest >= len as u64);
    let read = (fits && len > 0).then(|| file.read(offset, len));
    Box::pin(async move {
        let bytes = if let Some(read) = read { read.await? } else { Vec::new() };
        if bytes.len() != len {
            return Err(damaged(format_args!("it lacks the {len} bytes at offset {offset}")));
        }
        Ok(bytes)
    })
}

/// Starts to read each `(offset, length)`. Those that are at most `gap` apart share a request.
pub(crate) fn read_ranges(
    file: &Rc<dyn File>,
    ranges: &[(u64, u32)],
    gap: u64,
) -> IoFuture<Vec<Vec<u8>>> {
    let mut sorted: Vec<_> = ranges
        .iter()
        .enumerate()
        .map(|(index, &(start, len))| [start, len.into(), index as u64])
        .collect();
    sort(&mut sorted, |range| range[0], Ord::cmp);
    let mut runs = Vec::new();
    let mut rest = &sorted[..];
    while let Some(&[start, len, _]) = rest.first() {
        let (mut end, mut count) = (start + len, 1);
        while let Some(&[next, len, _]) = rest.get(count)
            && next <= end + gap
            && next + len <= start + LONGEST_READ
        {
            (end, count) = (end.max(next + len), count + 1);
        }
        runs.push((start, count, read_exact(file, start, (end - start) as usize)));
        rest = &rest[count..];
    }
    Box::pin(async move {
        let mut pieces = alloc::vec![Vec::new(); sorted.len()];
        let mut members = sorted.into_iter();
        for (run_start, count, read) in runs {
            let bytes = read.await?;
            for [start, len, index] in members.by_ref().take(count) {
                pieces[index as usize] =
                    bytes[(start - run_start) as usize..][..len as usize].to_vec();
            }
        }
        Ok(pieces)
    })
}
