//! Proofs: the BLAKE3 chaining values of an artifact's slices, which tie each slice to the ref.

use super::Artifact;
use super::fetch::{Wanted, read_objects};
use crate::asl::ObjectKey;
use crate::context::Context;
use crate::errand::subtree::{self, ChainingValue, PAGE_VALUES, SLICE};
use crate::error::error;
use crate::{Error, HashId, Ref, Result, Secret};
use alloc::vec::Vec;

const FAN: u64 = PAGE_VALUES as u64;
const SEAL_LEN: u64 = 32;

/// What has been read of a proof, and found to fit its ref.
pub(super) struct Proof {
    reference: Ref,
    slices: u64,
    top: Vec<ChainingValue>,
    /// The lower page last read, and its number.
    lower: (u64, Vec<ChainingValue>),
}

impl Proof {
    /// `None` if an artifact like this never has one.
    pub fn of(artifact: &Artifact) -> Option<Self> {
        let (reference, slices) = (artifact.reference, artifact.len.div_ceil(SLICE as u64));
        // The ref of a single slice is all its proof.
        let top = if slices == 1 { alloc::vec![reference.digest] } else { Vec::new() };
        (reference.hash == HashId::Blake3 && (1..=FAN * FAN).contains(&slices)).then(|| Self {
            reference,
            slices,
            top,
            lower: Default::default(),
        })
    }

    pub fn keys(&self) -> Vec<ObjectKey> {
        let count = match self.slices {
            1 => 0,
            ..=FAN => 1,
            _ => 1 + self.slices.div_ceil(FAN),
        };
        (0..count).map(|number| self.page(number).0).collect()
    }

    /// The top page, until it has been taken.
    pub fn wanted(&self) -> Option<Wanted> {
        self.top.is_empty().then(|| self.page(0))
    }

    /// `page` has the length that was wanted.
    pub fn take_top(&mut self, page: &[u8]) -> Result<()> {
        let values = values_of(page);
        if subtree::root(&values) != self.reference.digest {
            return Err(self.unfit());
        }
        self.top = values;
        Ok(())
    }

    /// What the slice with this number must hash to.
    pub async fn value(&mut self, context: &Context, slice: u64) -> Result<ChainingValue> {
        if self.slices <= FAN {
            return Ok(self.top[slice as usize]);
        }
        let number = 1 + slice / FAN;
        if self.lower.0 != number {
            let values = values_of(&read_objects(context, &[self.page(number)]).await?);
            if subtree::merge(&values) != self.top[(slice / FAN) as usize] {
                return Err(self.unfit());
            }
            self.lower = (number, values);
        }
        Ok(self.lower.1[(slice % FAN) as usize])
    }

    fn page(&self, number: u64) -> Wanted {
        let values = match number {
            0 if self.slices <= FAN => self.slices,
            0 => self.slices.div_ceil(FAN),
            _ => (self.slices - (number - 1) * FAN).min(FAN),
        };
        (ObjectKey::proof(self.reference, number as u16), Some(32 * values + SEAL_LEN))
    }

    fn unfit(&self) -> Error {
        error!(Corrupt, "the proof of {} does not hash to it", self.reference)
    }
}

fn values_of(page: &[u8]) -> Vec<ChainingValue> {
    page[..page.len() - SEAL_LEN as usize].as_chunks().0.to_vec()
}

/// A page as an object. It needs no seal to be trusted, but has a head's, so that whatever moves or
/// indexes heads does the same for it.
pub(crate) fn seal_page(
    reference: Ref,
    number: usize,
    values: &[ChainingValue],
    secret: Option<&Secret>,
) -> (ObjectKey, Vec<u8>) {
    let key = ObjectKey::proof(reference, number as u16);
    (key, key.seal_head(values.as_flattened().to_vec(), secret))
}
