//! The witness chain. Each link holds the hash of the link before it, and of what it vouches for.

use crate::shake256;
use alloc::vec::Vec;

const LINK_LEN: usize = 73;
const PROVENANCE: u8 = 1;

#[derive(Default)]
pub struct Chain {
    last: [u8; 32],
}

impl Chain {
    /// The payload of the next link. Its time is 0, so that the same content gives the same file.
    pub fn extend(&mut self, subject: &[u8; 32]) -> Vec<u8> {
        let link = [&self.last[..], subject, &[0; 8], &[PROVENANCE]].concat();
        self.last = shake256(&link);
        link
    }

    /// What `link` vouches for, if it is the next.
    pub fn follow(&mut self, link: &[u8]) -> Option<[u8; 32]> {
        let subject =
            *link.strip_prefix(&self.last).filter(|_| link.len() == LINK_LEN)?.first_chunk()?;
        self.last = shake256(link);
        Some(subject)
    }
}
