//! An object's stored form: the smallest of the encodings that a sample suggests.

use super::planes::{self, plane_len};
use super::sample::{Sample, is_short_noise};
use super::{Location, ObjectKey};
use crate::error::error;
use crate::wire::{Input, Output};
use crate::{Digest, Result, Secret};
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cell::Cell;
use core::mem;
use zstd_safe::{CCtx, CDict, CParameter, DCtx};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Raw = 0,
    Zstd = 1,
    Planes2 = 2,
    Planes4 = 3,
    Delta = 4,
}

impl Encoding {
    pub fn from_id(id: u8) -> Option<Self> {
        [Self::Raw, Self::Zstd, Self::Planes2, Self::Planes4, Self::Delta]
            .get(usize::from(id))
            .copied()
    }
}

#[derive(Clone, Copy)]
pub enum Effort {
    Quick,
    /// For bytes that will cross a network.
    Moderate,
    Thorough,
}

impl Effort {
    pub fn from_id(id: u8) -> Option<Self> {
        [Self::Quick, Self::Moderate, Self::Thorough].get(usize::from(id)).copied()
    }

    /// Roughly how many times as long as `Quick` it takes.
    pub fn slowness(self) -> usize {
        [1, 3, 4][self as usize]
    }

    pub fn bases_tried(self) -> usize {
        [1, 1, 2][self as usize]
    }
}

/// Below this, an object's time goes mostly to setting zstd up.
pub const SMALL_OBJECT: usize = 16 << 10;

/// Below this, a zstd frame's own bytes eat the gain.
const SMALLEST_COMPRESSED: usize = 64;

const SMALL_DELTA_LEVEL: i32 = 1;
const LEVELS: [i32; 3] = [3, 5, 9];

/// zstd would take a base that starts with this for a trained dictionary.
const DICTIONARY_MAGIC: [u8; 4] = [0x37, 0xa4, 0x30, 0xec];

/// A chunk that is stored in full, as a delta needs it.
pub struct Base {
    pub digest: Digest,
    pub plain: Vec<u8>,
    /// 0 until it has been encoded.
    pub stored_len: Cell<u32>,
}

impl Base {
    pub fn new(digest: Digest, plain: Vec<u8>, stored_len: u32) -> Rc<Self> {
        Rc::new(Self { digest, plain, stored_len: stored_len.into() })
    }
}

/// A base's bytes, and once they prove popular, zstd's tables for them.
pub struct Dictionary<'a> {
    plain: &'a [u8],
    is_used: bool,
    prepared: Option<CDict<'static>>,
}

impl<'a> Dictionary<'a> {
    pub fn new(plain: &'a [u8]) -> Self {
        Self { plain, is_used: false, prepared: None }
    }

    pub(crate) fn len(&self) -> usize {
        self.plain.len()
    }
}

/// Holds zstd's contexts and scratch space, which are too dear to make for each object.
#[derive(Default)]
pub struct Codec {
    /// One for each effort.
    general: [Option<CCtx<'static>>; 3],
    for_planes: Option<CCtx<'static>>,
    for_deltas: [Option<CCtx<'static>>; 3],
    decoder: Option<DCtx<'static>>,
    planes: Vec<u8>,
    frame: Vec<u8>,
    secret: Option<Secret>,
}

impl Codec {
    /// For a store with this key, or with none.
    pub fn new(secret: Option<Secret>) -> Self {
        Self { secret, ..Self::default() }
    }

    /// Appends the stored form of `plain` to `out`. It is never longer than `plain`.
    pub fn encode(&mut self, plain: &[u8], out: &mut Vec<u8>) -> Encoding {
        self.encode_at(Effort::Quick, plain, out)
    }

    pub fn encode_at(&mut self, effort: Effort, plain: &[u8], out: &mut Vec<u8>) -> Encoding {
        if is_short_noise(plain) {
            out.put(plain);
            return Encoding::Raw;
        }
        let start = out.len();
        let mut best = None;
        if let Some(sample) = Sample::of(plain)
            && let Some(width) = sample.width()
        {
            let encoding = self.encode_planes(plain, width, &sample, out);
            if out.len() - start >= plain.len() {
                out.truncate(start);
            } else if (0..4).any(|lane| sample.is_noise(lane)) {
                // Noise within every number leaves zstd no matches to find.
                return encoding;
            } else {
                best = Some(encoding);
            }
        }
        let to_beat = if best.is_some() { out.len() - start } else { plain.len() };
        let context =
            self.general[effort as usize].get_or_insert_with(|| context(GENERAL[effort as usize]));
        if compress(context, plain, &mut self.frame) && self.frame.len() < to_beat {
            out.truncate(start);
            out.put(&self.frame);
            return Encoding::Zstd;
        }
        best.unwrap_or_else(|| {
            out.put(plain);
            Encoding::Raw
        })
    }

    /// The zstd frame that makes `plain` out of `base`.
    pub fn encode_delta(
        &mut self,
        effort: Effort,
        plain: &[u8],
        base: &mut Dictionary,
    ) -> Option<&[u8]> {
        if base.plain.starts_with(&DICTIONARY_MAGIC) {
            return None;
        }
        let context = self.for_deltas[effort as usize].get_or_insert_with(CCtx::create);
        let frame = &mut self.frame;
        frame.clear();
        frame.reserve(zstd_safe::compress_bound(plain.len()));
        let written = if plain.len() >= SMALL_OBJECT {
            context.compress_using_dict(frame, plain, base.plain, LEVELS[effort as usize])
        } else if mem::replace(&mut base.is_used, true) {
            let prepare = || CDict::create(base.plain, SMALL_DELTA_LEVEL);
            context.compress_using_cdict(frame, plain, base.prepared.get_or_insert_with(prepare))
        } else {
            context.compress_using_dict(frame, plain, base.plain, SMALL_DELTA_LEVEL)
        };
        written.ok().map(|_| &frame[..])
    }

    fn encode_planes(
        &mut self,
        plain: &[u8],
        width: usize,
        sample: &Sample,
        out: &mut Vec<u8>,
    ) -> Encoding {
        let mut rest = scratch(&mut self.planes, plain.len());
        let encoding = if width == 2 {
            planes::split::<2>(plain, rest);
            Encoding::Planes2
        } else {
            planes::split::<4>(plain, rest);
            Encoding::Planes4
        };
        let context = self.for_planes.get_or_insert_with(|| context(&FOR_PLANES));
        for lane in 0..width {
            let plane;
            (plane, rest) = rest.split_at_mut(plane_len(plain.len(), width, lane));
            let shrank = !sample.is_noise(lane) && compress(context, plane, &mut self.frame);
            out.put_bytes(if shrank { &self.frame } else { plane });
        }
        encoding
    }

    /// Appends an object's plain bytes to `out`, once they are known to be the right ones.
    pub(crate) fn open(
        &mut self,
        key: &ObjectKey,
        location: &Location,
        stored: Option<&[u8]>,
        base: Option<&[u8]>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let start = out.len();
        out.resize(start + location.plain_len as usize, 0);
        let plain = &mut out[start..];
        if stored
            .and_then(|stored| self.decode_on(base, location.encoding, stored, plain))
            .is_some()
            && key.matches(plain, self.secret.as_ref())
        {
            return Ok(());
        }
        out.truncate(start);
        Err(error!(Corrupt, "{key} in {} is damaged", location.key()))
    }

    /// As [`Self::decode`], and for a delta too.
    pub fn decode_on(
        &mut self,
        base: Option<&[u8]>,
        encoding: Encoding,
        stored: &[u8],
        plain: &mut [u8],
    ) -> Option<()> {
        let (Encoding::Delta, Some(base)) = (encoding, base) else {
            return self.decode(encoding, stored, plain);
        };
        let frame = stored.get(size_of::<Digest>()..)?;
        let decoder = self.decoder.get_or_insert_with(DCtx::create);
        (decoder.decompress_using_dict(plain, frame, base).ok()? == plain.len()).then_some(())
    }

    /// Fills `plain` exactly, or fails.
    pub fn decode(&mut self, encoding: Encoding, stored: &[u8], plain: &mut [u8]) -> Option<()> {
        match encoding {
            Encoding::Raw => (stored.len() == plain.len()).then(|| plain.copy_from_slice(stored)),
            Encoding::Zstd => decompress(&mut self.decoder, stored, plain),
            Encoding::Planes2 => self.decode_planes::<2>(stored, plain),
            Encoding::Planes4 => self.decode_planes::<4>(stored, plain),
            Encoding::Delta => None,
        }
    }

    fn decode_planes<const WIDTH: usize>(&mut self, stored: &[u8], plain: &mut [u8]) -> Option<()> {
        let mut input = Input::new(stored);
        let mut spare = scratch(&mut self.planes, plain.len());
        let mut planes = [&[][..]; WIDTH];
        for (lane, plane) in planes.iter_mut().enumerate() {
            let len = plane_len(plain.len(), WIDTH, lane);
            *plane = input.bytes()?;
            if plane.len() != len {
                let expanded = spare.split_off_mut(..len)?;
                decompress(&mut self.decoder, plane, expanded)?;
                *plane = expanded;
            }
        }
        planes::join(planes, plain);
        input.finish(())
    }
}

const GENERAL: [&[CParameter]; 3] = [
    &[CParameter::CompressionLevel(LEVELS[0])],
    &[CParameter::CompressionLevel(LEVELS[1]), CParameter::SearchLog(5)],
    &[CParameter::CompressionLevel(LEVELS[2])],
];

/// Short matches among exponents are chance, and cost more than entropy coding alone.
const FOR_PLANES: [CParameter; 3] =
    [CParameter::CompressionLevel(1), CParameter::MinMatch(7), CParameter::HashLog(6)];

fn context(parameters: &[CParameter]) -> CCtx<'static> {
    let mut context = CCtx::create();
    for &parameter in parameters {
        context.set_parameter(parameter).expect("zstd takes our constant parameters");
    }
    context
}

/// Whether `frame` now holds something shorter than `plain`.
fn compress(context: &mut CCtx, plain: &[u8], frame: &mut Vec<u8>) -> bool {
    if plain.len() < SMALLEST_COMPRESSED {
        return false;
    }
    frame.clear();
    frame.reserve(zstd_safe::compress_bound(plain.len()));
    context.compress2(frame, plain).is_ok_and(|len| len < plain.len())
}

fn decompress(context: &mut Option<DCtx<'static>>, frame: &[u8], plain: &mut [u8]) -> Option<()> {
    let len = context.get_or_insert_with(DCtx::create).decompress(plain, frame).ok()?;
    (len == plain.len()).then_some(())
}

fn scratch(buffer: &mut Vec<u8>, len: usize) -> &mut [u8] {
    if buffer.len() < len {
        buffer.resize(len, 0);
    }
    &mut buffer[..len]
}
