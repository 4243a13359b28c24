//! The ordered map under the catalog: sorted runs, merged a bounded step at a time.
//!
//! A run is a list of parts, and a part is a two-level Merkle tree. So the checkpoint that lists
//! the runs fixes every row by hash, and whatever merging replaces is a whole block.

mod merge;
pub mod node;
pub mod part;
mod read;
mod scan;
pub(crate) mod view;

pub(crate) use merge::TableWriter;
pub use part::Part;
pub(crate) use read::TableReader;
pub(crate) use scan::Span;
pub(crate) use view::{Frozen, TableView};

use crate::wire::{Input, Output};
use alloc::collections::BTreeMap;
use alloc::vec::Vec;

/// Rows that no run holds yet.
pub type Rows = BTreeMap<Vec<u8>, Version>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Version {
    /// The commit that wrote it.
    pub position: u64,
    /// `None` is a tombstone.
    pub value: Option<Vec<u8>>,
}

/// Parts in key order, which do not overlap.
pub type Run = Vec<Part>;

/// Each tier's runs are newer than the next tier's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Table {
    pub tiers: Vec<Tier>,
    /// Every change after this position can be found by its row or its tombstone.
    pub forgotten: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tier {
    /// Oldest first.
    pub runs: Vec<Run>,
    /// The start of the run that the oldest `MERGE_WIDTH` will become. Readers ignore it.
    pub draft: Run,
}

const MERGE_WIDTH: usize = 4;

impl Table {
    /// Newest first.
    fn runs(&self) -> impl Iterator<Item = &Run> {
        self.tiers.iter().flat_map(|tier| tier.runs.iter().rev())
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.tiers.iter().flat_map(|tier| tier.runs.iter().chain([&tier.draft])).flatten()
    }

    /// Whether it is at most one run, which a merge has left without tombstones.
    pub(crate) fn is_flat(&self) -> bool {
        self.runs().count() <= 1 && self.tiers.first().is_none_or(|tier| tier.runs.is_empty())
    }

    /// Marks the parts as a view's too, so that merging spares them. Returns those that are new to it.
    pub(crate) fn share(&mut self) -> Vec<&Part> {
        let parts = self.tiers.iter_mut().flat_map(|tier| &mut tier.runs).flatten();
        let unshared = parts.filter(|part| !part.is_shared);
        unshared
            .map(|part| {
                part.is_shared = true;
                &*part
            })
            .collect()
    }

    /// All that a reader needs.
    pub(crate) fn without_drafts(&self) -> Self {
        let tiers =
            self.tiers.iter().map(|tier| Tier { runs: tier.runs.clone(), draft: Run::new() });
        Self { tiers: tiers.collect(), forgotten: self.forgotten }
    }

    /// Adds a tier's newest run.
    pub(crate) fn push_run(&mut self, level: usize, run: Run) {
        if !run.is_empty() {
            self.tiers.resize_with(self.tiers.len().max(level + 1), Tier::default);
            self.tiers[level].runs.push(run);
        }
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let put_run =
            |out: &mut Vec<u8>, run: &Run| out.put_list(run, |out, part| part.encode(out));
        out.put_list(&self.tiers, |out, tier| {
            out.put_list(&tier.runs, put_run);
            put_run(out, &tier.draft);
        });
        out.put_varint(self.forgotten);
    }

    pub(crate) fn decode(input: &mut Input) -> Option<Self> {
        let run = |input: &mut Input| input.list(Part::decode);
        let tiers =
            input.list(|input| Some(Tier { runs: input.list(run)?, draft: run(input)? }))?;
        Some(Self { tiers, forgotten: input.varint()? })
    }
}
