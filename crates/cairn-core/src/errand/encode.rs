//! Encodes objects, each in full or as a delta. The answer has an encoding and bytes for each.

use super::{ENCODE, malformed_answer};
use crate::asl::chunker::MAX_CHUNK;
use crate::asl::encoding::{Base, Codec, Dictionary, Effort, Encoding};
use crate::asl::sketch::Sketch;
use crate::wire::{Input, Output};
use crate::{Digest, Result};
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cmp::Reverse;
use core::ops::Range;

/// A delta is kept if it is at most this share of what the chunk would likely take in full.
/// Otherwise the chunk is stored in full, and becomes a base for those that follow it.
const MOST_PERCENT: usize = 45;
/// After a delta this small, no other base is tried.
const AMPLE_PERCENT: usize = 10;

/// A base that may suit a chunk, and how many features they have in common.
pub type Candidate = (Rc<Base>, u8);

#[derive(Default)]
pub struct Order {
    bytes: Vec<u8>,
    bases: Vec<Digest>,
    /// The work that it takes, in bytes of quick encoding.
    pub weight: usize,
}

impl Order {
    /// Gives the place of `plain` in the order. Without `similar`, it is encoded in full.
    pub fn add(
        &mut self,
        plain: &[u8],
        effort: Effort,
        similar: Option<(&Digest, &Sketch, &[Candidate])>,
    ) -> Range<usize> {
        let before = self.bytes.len();
        if before == 0 {
            self.bytes.push(ENCODE);
        }
        self.bytes.put(&[effort as u8, similar.map_or(0, |(.., it)| it.len() as u8)]);
        if let Some((digest, sketch, candidates @ [_, ..])) = similar {
            self.bytes.put(digest);
            sketch.encode(&mut self.bytes);
            candidates.iter().for_each(|candidate| self.add_candidate(candidate));
        }
        self.bytes.put_bytes(plain);
        self.weight += self.bytes.len() - before + plain.len() * (effort.slowness() - 1);
        self.bytes.len() - plain.len()..self.bytes.len()
    }

    /// A base is spelled out the first time, and goes by its number after that.
    fn add_candidate(&mut self, (base, votes): &Candidate) {
        let known = self.bases.iter().rposition(|digest| *digest == base.digest);
        self.bytes.push(*votes);
        self.bytes.put_varint(known.unwrap_or(self.bases.len()) as u64);
        if known.is_none() {
            self.bases.push(base.digest);
            self.bytes.put(&base.digest);
            self.bytes.put_u32(base.stored_len.get());
            self.bytes.put_bytes(&base.plain);
        }
    }

    pub fn reserve(&mut self, bytes: usize) {
        self.bytes.reserve(bytes);
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }
}

/// The next object of an answer.
pub fn read_encoded<'a>(answer: &mut Input<'a>, plain_len: usize) -> Result<(Encoding, &'a [u8])> {
    let mut read = || {
        let (encoding, len) = (Encoding::from_id(answer.u8()?)?, answer.u32()? as usize);
        Some((encoding, answer.take(len).filter(|_| len <= plain_len)?))
    };
    read().ok_or_else(malformed_answer)
}

struct Known<'a> {
    digest: Digest,
    dictionary: Dictionary<'a>,
    /// 0 if it is still being encoded.
    stored_len: usize,
}

#[derive(Default)]
struct Bases<'a> {
    all: Vec<Known<'a>>,
    /// Where those of the order are in `all`.
    given: Vec<usize>,
    /// Likewise for the chunks of this errand that no base suited.
    misfits: Vec<(usize, Sketch)>,
}

pub(super) fn run(mut order: Input, codec: &mut Codec) -> Option<Vec<u8>> {
    let (mut answer, mut bases) = (Vec::with_capacity(order.rest().len()), Bases::default());
    while !order.is_empty() {
        let (effort, count) = (Effort::from_id(order.u8()?)?, order.u8()?);
        let mut chunk = None;
        if count > 0 {
            let (digest, sketch) = (order.array()?, Sketch::decode(&mut order)?);
            let candidates = (0..count).map(|_| bases.read_candidate(&mut order));
            let candidates = candidates.collect::<Option<Vec<_>>>()?;
            chunk = Some((digest, sketch, candidates));
        }
        let plain = order.bytes().filter(|plain| plain.len() <= MAX_CHUNK)?;

        answer.put(&[0; 5]);
        let start = answer.len();
        let encoding = match chunk {
            None => codec.encode_at(effort, plain, &mut answer),
            Some((digest, sketch, candidates)) => {
                let candidates = bases.best_of(candidates, &sketch, effort);
                let encoding = bases.encode(plain, &candidates, effort, codec, &mut answer);
                if encoding != Encoding::Delta {
                    bases.misfits.push((bases.all.len(), sketch));
                    let (dictionary, stored_len) = (Dictionary::new(plain), answer.len() - start);
                    bases.all.push(Known { digest, dictionary, stored_len });
                }
                encoding
            }
        };
        let len = (answer.len() - start) as u32;
        answer[start - 5] = encoding as u8;
        answer[start - 4..start].copy_from_slice(&len.to_le_bytes());
    }
    Some(answer)
}

impl<'a> Bases<'a> {
    fn read_candidate(&mut self, order: &mut Input<'a>) -> Option<(usize, u8)> {
        let (votes, number) = (order.u8()?, order.number::<usize>()?);
        if number == self.given.len() {
            let (digest, stored_len) = (order.array()?, order.u32()? as usize);
            self.given.push(self.all.len());
            self.all.push(Known {
                digest,
                stored_len,
                dictionary: Dictionary::new(order.bytes()?),
            });
        }
        Some((*self.given.get(number)?, votes))
    }

    /// `given` are in order of votes already.
    fn best_of(&self, mut given: Vec<(usize, u8)>, sketch: &Sketch, effort: Effort) -> Vec<usize> {
        let misfits = self.misfits.iter().rev().map(|(index, it)| (*index, it.shared_with(sketch)));
        if let Some(best @ (_, votes @ 1..)) = misfits.min_by_key(|&(_, votes)| Reverse(votes)) {
            given.insert(given.partition_point(|&(_, theirs)| theirs > votes), best);
        }
        given.into_iter().map(|(index, _)| index).take(effort.bases_tried()).collect()
    }

    fn encode(
        &mut self,
        plain: &[u8],
        candidates: &[usize],
        effort: Effort,
        codec: &mut Codec,
        out: &mut Vec<u8>,
    ) -> Encoding {
        let start = out.len();
        let mut best = None;
        let mut in_full = 0;
        for &index in candidates {
            let Known { digest, dictionary, stored_len } = &mut self.all[index];
            if best.is_none() && *stored_len == 0 {
                best = Some(codec.encode_at(effort, plain, out));
                in_full = out.len() - start;
            } else if best.is_none() {
                let scaled = *stored_len as u64 * plain.len() as u64;
                in_full =
                    (scaled / dictionary.len().max(1) as u64).min(plain.len() as u64) as usize;
            }
            let to_beat = match best {
                Some(Encoding::Delta) => out.len() - start,
                _ => in_full * MOST_PERCENT / 100 + 1,
            };
            if let Some(frame) = codec.encode_delta(effort, plain, dictionary)
                && digest.len() + frame.len() < to_beat
            {
                out.truncate(start);
                out.put(digest);
                out.put(frame);
                best = Some(Encoding::Delta);
                if out.len() - start <= in_full * AMPLE_PERCENT / 100 {
                    break;
                }
            }
        }
        best.unwrap_or_else(|| codec.encode_at(effort, plain, out))
    }
}
