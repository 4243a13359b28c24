//! Opens an envelope in two passes, so that nothing is decompressed before the tag has passed.

use crate::expand::Expander;
use crate::job::{self, next_piece};
use crate::key::TAG_LEN;
use crate::{ContentHash, Error, Job, Key, Result, Source, header};
use hmac::{Hmac, Mac};
use sha2::Sha256;
use std::io::Write;
use std::ops::Range;

/// The payload of an envelope, if it has at most `limit` bytes.
pub fn unseal(envelope: &[u8], key: &Key, limit: u64) -> Result<Vec<u8>> {
    job::run_in_memory(&mut Unsealer::new(key, envelope.len() as u64, limit)?, envelope)
}

/// As [`unseal`], in constant memory, for an envelope that should hold `expected`. Gives the
/// payload's length. No output comes before the tag has passed. The checks of the body, the last of
/// which is its hash, can still fail after that, and `sink` must then be discarded.
pub fn unseal_to(
    envelope: &mut dyn Source,
    sink: &mut dyn Write,
    key: &Key,
    limit: u64,
    expected: Option<ContentHash>,
) -> Result<u64> {
    let mut unsealer = Unsealer::new(key, job::len_of(envelope)?, limit)?;
    unsealer.expected = expected;
    job::run(&mut unsealer, envelope, sink)
}

enum Pass {
    Header(Key),
    Authenticating(Box<Hmac<Sha256>>),
    Releasing(Box<(Expander, blake3::Hasher)>),
}

pub struct Unsealer {
    pass: Pass,
    /// Of what the tag covers.
    unread: Range<u64>,
    limit: u64,
    /// As the header has it.
    hash: ContentHash,
    expected: Option<ContentHash>,
}

impl Unsealer {
    pub fn new(key: &Key, envelope_len: u64, limit: u64) -> Result<Self> {
        if envelope_len < (header::LEN + TAG_LEN) as u64 {
            return Err(Error::BadMagic);
        }
        let (pass, unread) = (Pass::Header(key.clone()), 0..envelope_len - TAG_LEN as u64);
        Ok(Self { pass, unread, limit, hash: ContentHash::default(), expected: None })
    }
}

impl Job for Unsealer {
    fn wants(&self) -> Option<Range<u64>> {
        let tag_start = self.unread.end;
        match &self.pass {
            Pass::Header(_) => Some(0..header::LEN as u64),
            Pass::Releasing(release) => release.0.wants(),
            _ if self.unread.is_empty() => Some(tag_start..tag_start + TAG_LEN as u64),
            _ => Some(next_piece(&self.unread)),
        }
    }

    fn feed(&mut self, input: &[u8], out: &mut Vec<u8>) -> Result<()> {
        match &mut self.pass {
            Pass::Header(key) => {
                self.hash = header::read(input)?;
                self.pass = Pass::Authenticating(Box::new(key.mac().chain_update(input)));
                self.unread.start += input.len() as u64;
            }
            Pass::Authenticating(mac) if !self.unread.is_empty() => {
                mac.update(input);
                self.unread.start += input.len() as u64;
            }
            Pass::Authenticating(mac) => {
                Hmac::clone(mac).verify_slice(input).map_err(|_| Error::BadHmac)?;
                self.hash.expect(self.expected.unwrap_or(self.hash))?;
                let expander = Expander::new(header::LEN as u64..self.unread.end, self.limit);
                self.pass = Pass::Releasing(Box::new((expander, blake3::Hasher::new())));
            }
            Pass::Releasing(release) => {
                let ((expander, hasher), start) = (&mut **release, out.len());
                expander.feed(input, out)?;
                hasher.update(&out[start..]);
                if expander.wants().is_none() {
                    ContentHash::from(hasher.finalize()).expect(self.hash)?;
                }
            }
        }
        Ok(())
    }
}
