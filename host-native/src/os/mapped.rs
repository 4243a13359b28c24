//! Buffers whose memory goes back to the system when they are dropped.
//!
//! They are for large pieces that one thread fetches and another uses. The allocator would keep
//! several of those for each thread, which adds tens of mebibytes to a download.

use bytes::Bytes;
use memmap2::MmapMut;

use crate::{Error, ErrorKind, Result};

/// Capacity that is never written to costs no memory.
pub struct Mapped {
    map: MmapMut,
    len: usize,
}

impl Mapped {
    pub fn with_capacity(capacity: usize) -> Result<Self> {
        let map =
            MmapMut::map_anon(capacity).map_err(|cause| Error::io("reserve memory", cause))?;
        Ok(Self { map, len: 0 })
    }

    /// `len` bytes, as `fill` leaves them.
    pub fn filled(len: usize, fill: impl FnOnce(&mut [u8]) -> Result<()>) -> Result<Bytes> {
        let mut buffer = Self { len, ..Self::with_capacity(len)? };
        fill(&mut buffer.map)?;
        Ok(buffer.into_bytes())
    }

    /// Appends the next piece of a reply, which may not outgrow the capacity.
    pub fn receive(&mut self, piece: &[u8]) -> Result<()> {
        let excess = || Error::new(ErrorKind::Io, "the server sent more than it should");
        self.map[self.len..].get_mut(..piece.len()).ok_or_else(excess)?.copy_from_slice(piece);
        self.len += piece.len();
        Ok(())
    }

    pub fn into_bytes(self) -> Bytes {
        Bytes::from_owner(self.map).slice(..self.len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_pieces_up_to_its_capacity_and_no_further() {
        let mut buffer = Mapped::with_capacity(5).unwrap();
        buffer.receive(b"ab").unwrap();
        assert!(buffer.receive(b"cdef").unwrap_err().to_string().contains("more than it should"));
        buffer.receive(b"cd").unwrap();
        assert_eq!(buffer.into_bytes(), b"abcd"[..]);
    }

    #[test]
    fn may_be_empty() {
        assert!(Mapped::with_capacity(0).unwrap().receive(b"a").is_err());
        assert!(Mapped::filled(0, |_| Ok(())).unwrap().is_empty());
    }
}
