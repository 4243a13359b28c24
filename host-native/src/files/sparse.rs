//! Writes a new file, and leaves holes for its long runs of zeros.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

/// Smaller holes would save little, and scatter the file.
static HOLE: [u8; 32 << 10] = [0; _];

pub struct Sparse {
    file: File,
    len: u64,
}

impl Sparse {
    pub fn new(file: File) -> Self {
        Self { file, len: 0 }
    }
}

impl Write for Sparse {
    /// Takes one run: of holes, or of all up to the next.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let is_hole = bytes.starts_with(&HOLE);
        let run = bytes.chunks(HOLE.len()).take_while(|piece| (*piece == HOLE) == is_hole);
        let len = run.map(<[u8]>::len).sum();
        let end = self.len + len as u64;
        match is_hole {
            true => self.file.set_len(end)?,
            false => self.file.write_all_at(&bytes[..len], self.len)?,
        }
        self.len = end;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
