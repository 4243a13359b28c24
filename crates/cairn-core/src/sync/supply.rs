//! Gets objects from the store itself where it can, and from the source where it cannot.

use super::{Packed, Source};
use crate::asl::ObjectKey;
use crate::cas::read_each;
use crate::collections::{HashMap, HashSet};
use crate::context::Context;
use crate::error::error;
use crate::{IoFuture, Result, yield_now};
use alloc::vec::Vec;

const REMEMBERED: usize = 1 << 16;
const OBJECTS_PER_TURN: usize = 32;

/// Plain bytes that match their keys.
pub(super) type Objects = HashMap<ObjectKey, Vec<u8>>;

pub(super) struct Supply<'a> {
    context: &'a Context,
    source: Option<&'a dyn Source>,
    /// What the source has been asked for. The receiver will soon have stored it.
    requested: HashSet<ObjectKey>,
    /// Whether heads come from the source even if the store has them.
    pub doubts_heads: bool,
}

#[derive(Default)]
pub(super) struct Order {
    local: Vec<ObjectKey>,
    remote: Vec<ObjectKey>,
    parcel: Option<IoFuture<Vec<Packed>>>,
    /// Whether it counts on objects of an earlier order, which no commit may have listed yet.
    pub awaits_commit: bool,
}

impl<'a> Supply<'a> {
    pub fn new(context: &'a Context, source: Option<&'a dyn Source>) -> Self {
        Self { context, source, requested: HashSet::default(), doubts_heads: false }
    }

    /// Starts the transfer of what the store lacks.
    pub async fn order(&mut self, mut keys: Vec<ObjectKey>) -> Result<Order> {
        let mut seen = HashSet::default();
        keys.retain(|key| seen.insert(*key));
        let Some(source) = self.source else {
            return Ok(Order { local: keys, ..Order::default() });
        };
        if self.requested.len() > REMEMBERED {
            self.requested.clear();
        }
        let mut order = Order::default();
        for (location, key) in self.context.find(&keys).await?.into_iter().zip(keys) {
            let location = location.filter(|_| key.is_chunk() || !self.doubts_heads);
            if location.is_none() && self.requested.insert(key) {
                order.remote.push(key);
            } else {
                order.awaits_commit |= location.is_none();
                order.local.push(key);
            }
        }
        if !order.remote.is_empty() {
            order.parcel = Some(source.request(&order.remote).await?);
        }
        Ok(order)
    }

    pub async fn collect(&self, order: Order) -> Result<Objects> {
        let mut objects = Objects::default();
        let unread = self.read_local(&order.local, &mut objects).await?;
        if let Some(parcel) = order.parcel {
            self.unpack(&order.remote, parcel, &mut objects).await?;
        }
        if let Some(source) = self.source.filter(|_| !unread.is_empty()) {
            self.unpack(&unread, source.request(&unread).await?, &mut objects).await?;
        }
        Ok(objects)
    }

    /// Returns those that are damaged or gone, if there is a source to get them from.
    async fn read_local(&self, keys: &[ObjectKey], into: &mut Objects) -> Result<Vec<ObjectKey>> {
        let mut unread = Vec::new();
        let mut groups: Vec<_> = keys.chunks(OBJECTS_PER_TURN).collect();
        while let Some(group) = groups.pop() {
            match read_each(self.context, group).await {
                Ok(plain) => into.extend(group.iter().copied().zip(plain)),
                Err(error) if !error.is_damage() || self.source.is_none() => return Err(error),
                Err(_) if group.len() > 1 => groups.extend(group.chunks(1)),
                Err(_) => unread.push(group[0]),
            }
            yield_now().await;
        }
        Ok(unread)
    }

    async fn unpack(
        &self,
        keys: &[ObjectKey],
        parcel: IoFuture<Vec<Packed>>,
        into: &mut Objects,
    ) -> Result<()> {
        let parcel = parcel.await?;
        if parcel.len() != keys.len() {
            return Err(error!(Corrupt, "the source sent the wrong number of objects"));
        }
        for (key, packed) in keys.iter().zip(parcel) {
            into.insert(*key, packed.open(key, &mut self.context.codec.borrow_mut())?);
            if into.len().is_multiple_of(OBJECTS_PER_TURN) {
                yield_now().await;
            }
        }
        Ok(())
    }
}
