//! Finds stored chunks that are like a new one.

use super::bases::read_base_at;
use crate::asl::encoding::Base;
use crate::asl::sketch::Sketch;
use crate::asl::{Location, ObjectKey};
use crate::cache::PageId;
use crate::collections::HashMap;
use crate::context::Context;
use crate::errand::encode::Candidate;
use crate::{Digest, Result};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;

/// Shorter chunks are too short to be like any that has a hint in the index.
pub(super) const SMALLEST_HINTED: usize = 2048;

const MOST_FEATURES: usize = 1 << 17;
/// With so many features in common with a chunk at hand, the index is not asked for a better one.
const AMPLE_VOTES: u8 = 3;

/// Belongs to one commit of one upload. After that, its chunks are found as any others are.
#[derive(Default)]
pub(super) struct Matcher {
    /// The features of the chunks that it has stored in full, whose bytes may still be in the cache.
    own: HashMap<u64, Digest>,
}

/// No location has this offset.
fn own_page(digest: &Digest) -> PageId {
    (ObjectKey::chunk(*digest).word(0), u32::MAX)
}

/// Takes out the one that comes most often, and says how often.
fn take_favourite<T: Copy + PartialEq>(votes: &mut Vec<T>) -> Option<(T, u8)> {
    let count = |vote: &T| votes.iter().filter(|&other| other == vote).count() as u8;
    let (vote, count) = votes.iter().map(|vote| (*vote, count(vote))).max_by_key(|it| it.1)?;
    votes.retain(|other| *other != vote);
    Some((vote, count))
}

impl Matcher {
    pub fn remember(&mut self, context: &Context, sketch: &Sketch, base: Rc<Base>) {
        if self.own.len() >= MOST_FEATURES {
            self.own.clear();
        }
        self.own.extend(sketch.features().map(|feature| (feature, base.digest)));
        let (page, bytes) = (own_page(&base.digest), base.plain.len());
        context.bases.insert(page, base, bytes);
    }

    /// Up to `most` bases for a chunk of this length, the likeliest first.
    pub async fn candidates(
        &self,
        context: &Context,
        sketch: &Sketch,
        len: usize,
        most: usize,
    ) -> Result<Vec<Candidate>> {
        let mut own: Vec<_> = sketch.features().filter_map(|it| self.own.get(&it)).collect();
        let mut found = Vec::new();
        while found.len() < most
            && let Some((digest, votes)) = take_favourite(&mut own)
        {
            let base = context.bases.get(own_page(digest)).filter(|it| it.digest == *digest);
            found.extend(base.map(|base| (base, votes)));
        }
        let is_ample = found.get(most - 1).is_some_and(|&(_, votes)| votes >= AMPLE_VOTES);
        if len >= SMALLEST_HINTED && !is_ample {
            Box::pin(add_hinted(context, sketch, &mut found, most)).await?;
        }
        Ok(found)
    }
}

async fn add_hinted(
    context: &Context,
    sketch: &Sketch,
    found: &mut Vec<Candidate>,
    most: usize,
) -> Result<()> {
    let hints = context.locate(&Vec::from_iter(sketch.keys())).await?;
    let mut hints: Vec<_> = hints.into_iter().flatten().collect();
    for _ in 0..most {
        let Some((location, votes)) = take_favourite(&mut hints) else { break };
        let place = found.partition_point(|&(_, theirs)| theirs >= votes);
        if place < most
            && let Some(base) = confirm(context, &location).await?
        {
            found.insert(place, (base, votes));
        }
    }
    found.truncate(most);
    Ok(())
}

/// The chunk that a hint leads to, if it is intact and the index finds it there.
async fn confirm(context: &Context, hint: &Location) -> Result<Option<Rc<Base>>> {
    let Some(base) = read_base_at(context, hint).await? else { return Ok(None) };
    let indexed = context.locate(&[ObjectKey::chunk(base.digest)]).await?;
    Ok((indexed[0] == Some(*hint)).then_some(base))
}
