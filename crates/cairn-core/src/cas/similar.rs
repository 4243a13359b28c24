//! Finds a stored chunk that is like a new one, and makes a delta against it if that clearly pays.

use super::bases::read_base_at;
use crate::asl::encoding::Base;
use crate::asl::sketch::Sketch;
use crate::asl::{Location, ObjectKey};
use crate::cache::{HashMap, PageId};
use crate::log::Ledger;
use crate::{Digest, Result};
use alloc::collections::BTreeSet;
use alloc::rc::Rc;
use alloc::vec::Vec;

/// A delta is kept if it is at most this share of what the chunk would likely take in full.
/// Otherwise the chunk is stored in full, and becomes the base for those that follow it.
const MOST_PERCENT: u64 = 45;

/// Shorter chunks are too short to be like any that has a hint in the index.
pub(super) const SMALLEST_HINTED: usize = 2048;

const MOST_FEATURES: usize = 1 << 17;

/// Belongs to one commit of one upload. After that, its chunks are found as any others are.
#[derive(Default)]
pub(super) struct Matcher {
    /// The features of the chunks that it has stored in full, whose bytes may still be in the cache.
    own: HashMap<u64, Digest>,
    /// The bases of its uncommitted deltas.
    pub used: BTreeSet<ObjectKey>,
    /// A position at which the index had all of those that are not in the same commit.
    pub since: Option<u64>,
}

/// No location has this offset.
fn own_page(digest: &Digest) -> PageId {
    (ObjectKey::chunk(*digest).word(0), u32::MAX)
}

/// The one that comes most often, and how often.
fn favourite<T: PartialEq>(votes: &[T]) -> Option<(&T, usize)> {
    let tally =
        votes.iter().map(|vote| (vote, votes.iter().filter(|&other| other == vote).count()));
    tally.max_by_key(|&(_, count)| count)
}

impl Matcher {
    pub fn remember(&mut self, ledger: &Ledger, sketch: &Sketch, base: Base) {
        if self.own.len() >= MOST_FEATURES {
            self.own.clear();
        }
        self.own.extend(sketch.features().iter().map(|&feature| (feature, base.digest)));
        let (page, bytes) = (own_page(&base.digest), base.plain.len());
        ledger.bases.insert(page, Rc::new(base), bytes);
    }

    /// The stored form of a delta for `plain`.
    pub async fn delta(
        &mut self,
        ledger: &Ledger,
        sketch: &Sketch,
        plain: &[u8],
    ) -> Result<Option<Vec<u8>>> {
        let position = ledger.state().position();
        let Some(base) = self.choose(ledger, sketch, plain.len()).await? else { return Ok(None) };
        let in_full =
            u64::from(base.stored_len) * plain.len() as u64 / base.plain.len().max(1) as u64;
        let longest = (in_full * MOST_PERCENT / 100) as usize;
        let delta = ledger.codec.borrow_mut().encode_delta(plain, &base, longest);
        if delta.is_some() {
            self.rely_on(base.digest, position);
        }
        Ok(delta)
    }

    /// The base was seen at `position` or later.
    pub fn rely_on(&mut self, base: Digest, position: u64) {
        self.used.insert(ObjectKey::chunk(base));
        self.since.get_or_insert(position);
    }

    async fn choose(
        &self,
        ledger: &Ledger,
        sketch: &Sketch,
        len: usize,
    ) -> Result<Option<Rc<Base>>> {
        let own: Vec<_> = sketch.features().iter().filter_map(|it| self.own.get(it)).collect();
        let own = favourite(&own).and_then(|(&digest, votes)| {
            Some((ledger.bases.get(own_page(digest)).filter(|it| it.digest == *digest)?, votes))
        });
        let to_beat = own.as_ref().map_or(0, |&(_, votes)| votes);
        if len >= SMALLEST_HINTED && 2 * to_beat < sketch.features().len() {
            let hints = ledger.locate(&Vec::from_iter(sketch.keys())).await?;
            let hints: Vec<_> = hints.into_iter().flatten().collect();
            if let Some((location, _)) = favourite(&hints).filter(|&(_, votes)| votes > to_beat)
                && let Some(base) = confirm(ledger, location).await?
            {
                return Ok(Some(base));
            }
        }
        Ok(own.map(|(base, _)| base))
    }
}

/// The chunk that a hint leads to, if it is intact and the index finds it there.
async fn confirm(ledger: &Ledger, hint: &Location) -> Result<Option<Rc<Base>>> {
    let Some(base) = read_base_at(ledger, hint).await? else { return Ok(None) };
    let indexed = ledger.locate(&[ObjectKey::chunk(base.digest)]).await?;
    Ok((indexed[0] == Some(*hint)).then_some(base))
}
