//! Makes an envelope in two passes, since the hash of the payload comes before the payload.

use crate::job::{self, next_piece};
use crate::{ContentHash, Error, Job, Key, Result, Source, header};
use hmac::{Hmac, Mac};
use sha2::Sha256;
use std::io::Write;
use std::ops::Range;
use zstd_safe::zstd_sys::ZSTD_EndDirective::{ZSTD_e_continue, ZSTD_e_end};
use zstd_safe::{CCtx, CParameter, InBuffer, OutBuffer};

const LEVEL: i32 = 3;

/// The envelope of a payload of at most `limit` bytes.
pub fn seal(payload: &[u8], key: &Key, limit: u64) -> Result<Vec<u8>> {
    job::run_in_memory(&mut Sealer::new(key, payload.len() as u64, limit)?, payload)
}

/// As [`seal`], in constant memory. It fails if the payload changes meanwhile.
pub fn seal_to(
    payload: &mut dyn Source,
    sink: &mut dyn Write,
    key: &Key,
    limit: u64,
) -> Result<ContentHash> {
    let mut sealer = Sealer::new(key, job::len_of(payload)?, limit)?;
    sealer.hashes_twice = true;
    job::run(&mut sealer, payload, sink)?;
    if sealer.hasher.finalize() != sealer.hash.0 || job::len_of(payload)? != sealer.unread.end {
        return Err(Error::InvalidInput("the input changed while it was being read".into()));
    }
    Ok(sealer.hash)
}

#[derive(PartialEq)]
enum Pass {
    Hashing,
    Compressing,
    Done,
}

/// Its input, the payload, must not change while it runs.
pub struct Sealer {
    pass: Pass,
    unread: Range<u64>,
    hasher: blake3::Hasher,
    hashes_twice: bool,
    hash: ContentHash,
    compressor: CCtx<'static>,
    mac: Hmac<Sha256>,
}

impl Sealer {
    pub fn new(key: &Key, payload_len: u64, limit: u64) -> Result<Self> {
        if payload_len > limit {
            return Err(Error::TooLarge { limit });
        }
        let mut compressor = CCtx::create();
        compressor.set_parameter(CParameter::CompressionLevel(LEVEL)).expect("zstd has this level");
        Ok(Self {
            pass: Pass::Hashing,
            unread: 0..payload_len,
            hasher: blake3::Hasher::new(),
            hashes_twice: false,
            hash: ContentHash::default(),
            compressor,
            mac: key.mac(),
        })
    }

    /// No input ends the frame.
    fn compress(&mut self, input: &[u8], out: &mut Vec<u8>) {
        let directive = if input.is_empty() { ZSTD_e_end } else { ZSTD_e_continue };
        let mut unread = InBuffer::around(input);
        loop {
            out.reserve(CCtx::out_size());
            let mut room = OutBuffer::around_pos(out, out.len());
            let unwritten = (self.compressor.compress_stream2(&mut room, &mut unread, directive))
                .expect("zstd compresses any bytes");
            if unwritten == 0 && unread.pos() == input.len() {
                return;
            }
        }
    }
}

impl Job for Sealer {
    fn wants(&self) -> Option<Range<u64>> {
        (self.pass != Pass::Done).then(|| next_piece(&self.unread))
    }

    fn feed(&mut self, input: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let signed = out.len();
        self.unread.start += input.len() as u64;
        if self.pass == Pass::Hashing || self.hashes_twice {
            self.hasher.update(input);
        }
        if self.pass == Pass::Compressing {
            self.compress(input, out);
            self.mac.update(&out[signed..]);
            if input.is_empty() {
                out.extend_from_slice(&self.mac.clone().finalize().into_bytes());
                self.pass = Pass::Done;
            }
        } else if self.unread.is_empty() {
            self.hash = std::mem::take(&mut self.hasher).finalize().into();
            out.extend(header::write(self.hash));
            self.mac.update(&out[signed..]);
            (self.pass, self.unread.start) = (Pass::Compressing, 0);
        }
        Ok(())
    }
}
