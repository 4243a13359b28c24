//! Tells a sender's damage from the collection of what it has stopped offering.
//!
//! A sender holds nothing for a transfer, so a name may be replaced and its bytes collected
//! meanwhile. The transfer then goes on with the sender's entries as they now are.

use crate::collections::HashSet;
use crate::error::error;
use crate::{Error, Offer, Result};
use alloc::vec::Vec;

const MOST_RENEWALS: u32 = 8;

#[derive(Default)]
pub(crate) struct Renewal {
    last: Option<Error>,
    count: u32,
}

impl Renewal {
    /// Fails unless `failure` is worth another try. Damage is believed when fresh offers meet it too.
    pub fn allow(&mut self, failure: Error) -> Result<()> {
        if !failure.is_damage() || self.last.as_ref() == Some(&failure) {
            return Err(failure);
        }
        if self.count == MOST_RENEWALS {
            return Err(error!(Conflict, "the source keeps changing ({failure}): try again"));
        }
        (self.last, self.count) = (Some(failure), self.count + 1);
        Ok(())
    }
}

/// Puts first the offers of artifacts that `old` lacks. They are the likeliest to change again.
pub(crate) fn changed_first(old: &[Offer], new: &[Offer]) -> Vec<Offer> {
    let known: HashSet<_> = old.iter().map(|offer| offer.entry.artifact.reference).collect();
    let (same, mut changed): (Vec<_>, Vec<_>) =
        new.iter().cloned().partition(|offer| known.contains(&offer.entry.artifact.reference));
    changed.extend(same);
    changed
}
