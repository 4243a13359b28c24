//! Features: what a store may hold that a reader must know. Roots carry a bit for each that is used.

use super::Ledger;
use super::root::Root;
use crate::Result;
use crate::error::split_damage;
use crate::wire::{Input, Output};
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::Write;

/// The discriminant is the bit's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feature {
    /// Changes nothing but who may open the store. It is for trying what older readers do.
    Trial = 31,
}

/// In rising order of bit.
const KNOWN: [(Feature, &str); 1] = [(Feature::Trial, "trial")];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Features(u32);

impl Features {
    pub fn has(self, feature: Feature) -> bool {
        (self.0 >> feature as u32) & 1 == 1
    }

    /// The names are stored so that a reader can say which feature it lacks.
    pub(super) fn encode(self, out: &mut Vec<u8>) {
        out.put_u32(self.0);
        let used = KNOWN.iter().filter(|(feature, _)| self.has(*feature));
        used.for_each(|(_, name)| out.put_bytes(name.as_bytes()));
    }

    /// Fails with the names of those that are unknown, whatever follows. `None` if it is malformed.
    pub(super) fn decode(
        bits: u32,
        input: &mut Input,
    ) -> core::result::Result<Option<Self>, String> {
        let (mut unknown, mut are_named) = (String::new(), true);
        for bit in (0..u32::BITS).filter(|bit| (bits >> bit) & 1 == 1) {
            let name = input.bytes().and_then(|name| str::from_utf8(name).ok()).filter(|name| {
                (1..=32).contains(&name.len()) && name.bytes().all(|it| it.is_ascii_graphic())
            });
            are_named &= name.is_some();
            if KNOWN.iter().all(|&(feature, _)| feature as u32 != bit) {
                _ = write!(unknown, ", {} (bit {bit})", name.unwrap_or("a feature"));
            }
        }
        match unknown.strip_prefix(", ") {
            None => Ok(are_named.then_some(Self(bits))),
            Some(names) => Err(names.into()),
        }
    }
}

impl Ledger {
    /// Call this before each commit that may be the first to use `feature`.
    ///
    /// Every handle looks for a newer root after it reads or writes a commit. So one that lacks the
    /// feature never sees a commit that uses it, and cannot add one after it.
    pub async fn gain(&self, feature: Feature) -> Result<()> {
        if self.gained.get().has(feature) {
            return Ok(());
        }
        let _turn = self.log_turns.take().await;
        loop {
            self.catch_up().await?;
            let root = self.state().root;
            // Two roots in a row have the bit, since repair falls back on the one before the last.
            if root.features.has(feature)
                && let Some(before) = root.number.checked_sub(1)
                && let Ok(before) = split_damage(Root::read(&*self.io, before).await)?
                && before.features.has(feature)
            {
                self.gained.set(Features(root.features.0 & before.features.0));
                return Ok(());
            }
            let features = Features(root.features.0 | 1 << feature as u32);
            let next = Root { number: root.number + 1, features, ..root };
            self.io.write(next.key(), next.to_block(self.io.secret())).await?;
        }
    }
}
