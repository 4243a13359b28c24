//! Files' stamps, as hosts write them.

use crate::{Error, Result};
use cairn_core::Stamp;

/// The stamp that `bytes` start with, and the rest of them.
pub fn split(bytes: &[u8]) -> Result<(Stamp, &[u8])> {
    let (stamp, rest) = bytes.split_first_chunk::<32>().ok_or_else(cut_short)?;
    let word = |index: usize| u64::from_le_bytes(stamp.as_chunks().0[index]);
    let (modified, changed) = (word(2).cast_signed(), word(3).cast_signed());
    Ok((Stamp { inode: word(0), size: word(1), modified, changed }, rest))
}

/// Each file is a stamp, a name and a zero byte.
pub fn of_files(mut bytes: &[u8]) -> Result<Vec<(&[u8], Stamp)>> {
    let mut files = Vec::new();
    while !bytes.is_empty() {
        let (stamp, rest) = split(bytes)?;
        let end = rest.iter().position(|&byte| byte == 0).ok_or_else(cut_short)?;
        files.push((&rest[..end], stamp));
        bytes = &rest[end + 1..];
    }
    Ok(files)
}

fn cut_short() -> Error {
    Error::invalid("a file's stamp or name is cut short")
}
