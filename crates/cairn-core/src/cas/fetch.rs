//! Reads objects, neighbours in one request, and checks each against its key unless an errand is
//! told not to.

use super::coding::Bases;
use crate::asl::{Location, ObjectKey};
use crate::context::Context;
use crate::errand::{Errand, decode};
use crate::error::error;
use crate::log::State;
use crate::{IoFuture, Result};
use alloc::vec::Vec;
use core::pin::Pin;
use core::task::{self, Waker};
use futures_util::future::{MaybeDone, maybe_done};

/// An object, and its plain length if the one who wants it knows that.
pub(super) type Wanted = (ObjectKey, Option<u64>);

/// Reads that have been started.
pub(super) struct Fetch {
    objects: Vec<(ObjectKey, Location)>,
    /// One for each run of neighbours.
    reads: Vec<Read>,
}

type Read = MaybeDone<IoFuture<Option<Vec<u8>>>>;

async fn bytes_of(mut read: Read) -> Result<Option<Vec<u8>>> {
    (&mut read).await;
    Pin::new(&mut read).take_output().expect("the read has ended")
}

fn are_neighbours((_, a): &(ObjectKey, Location), (_, b): &(ObjectKey, Location)) -> bool {
    a.block == b.block && a.end() == u64::from(b.offset)
}

impl Fetch {
    pub async fn start(context: &Context, state: &State, wanted: &[Wanted]) -> Result<Self> {
        let keys: Vec<_> = wanted.iter().map(|&(key, _)| key).collect();
        let locations = context.find_in(state, &keys).await?;
        let objects = wanted.iter().zip(locations).map(|(&(key, len), location)| {
            let location = location.ok_or_else(|| key.missing())?;
            if len.is_some_and(|len| len != u64::from(location.plain_len)) {
                return Err(error!(Corrupt, "{key} has the wrong length"));
            }
            Ok((key, location))
        });
        Ok(Self::at(context, objects.collect::<Result<_>>()?))
    }

    pub fn at(context: &Context, objects: Vec<(ObjectKey, Location)>) -> Self {
        let reads = objects.chunk_by(are_neighbours).map(|run| {
            let len = run.iter().map(|(_, location)| location.stored_len as usize).sum();
            maybe_done(context.ledger.io.read(run[0].1.key(), run[0].1.offset.into(), len))
        });
        Self { reads: reads.collect(), objects }
    }

    pub fn plain_len(&self) -> usize {
        self.objects.iter().map(|(_, location)| location.plain_len as usize).sum()
    }

    pub fn has_arrived(&mut self) -> bool {
        let context = &mut task::Context::from_waker(Waker::noop());
        self.reads.iter_mut().all(|read| Pin::new(read).poll(context).is_ready())
    }

    /// Leaves decoding and hashing to an errand. The objects must be chunks.
    pub async fn into_errand(
        self,
        context: &Context,
        hashing: decode::Hashing,
        offset: u64,
        room: usize,
    ) -> Result<Errand> {
        let len = self.objects.iter().map(|(_, location)| location.stored_len as usize).sum();
        let mut order = decode::Order::new(len, hashing, offset, room);
        for (run, read) in self.objects.chunk_by(are_neighbours).zip(self.reads) {
            let (stored, start) = (bytes_of(read).await?.unwrap_or_default(), run[0].1.offset);
            let bases = Bases::of(context, run, &stored, start).await?;
            for (key, location) in run {
                let stored = location.within(&stored, start);
                let base = bases.under(location, stored)?;
                order.add(&key.digest, location, stored.unwrap_or_default(), base);
            }
        }
        Ok(context.errands.add(order.into_bytes(), true))
    }

    /// The objects' plain bytes, end to end.
    pub async fn finish(self, context: &Context) -> Result<Vec<u8>> {
        let mut plain = Vec::with_capacity(self.plain_len());
        for (run, read) in self.objects.chunk_by(are_neighbours).zip(self.reads) {
            let (_, first) = run[0];
            let stored = bytes_of(read).await?.ok_or_else(|| first.key().missing())?;
            let bases = Bases::of(context, run, &stored, first.offset).await?;
            let mut codec = context.codec.borrow_mut();
            for (key, location) in run {
                let stored = location.within(&stored, first.offset);
                codec.open(key, location, stored, bases.under(location, stored)?, &mut plain)?;
            }
        }
        Ok(plain)
    }

    /// For each object, whether it holds exactly the bytes that `expected` gives for it.
    pub async fn compare(
        self,
        context: &Context,
        mut expected: impl Iterator<Item = &[u8]>,
    ) -> Result<Vec<bool>> {
        let (mut are_sound, mut plain) = (Vec::new(), Vec::new());
        for (run, read) in self.objects.chunk_by(are_neighbours).zip(self.reads) {
            let (stored, start) = (bytes_of(read).await?.unwrap_or_default(), run[0].1.offset);
            let bases = Bases::of(context, run, &stored, start).await?;
            let mut codec = context.codec.borrow_mut();
            for ((_, location), expected) in run.iter().zip(&mut expected) {
                plain.resize(location.plain_len as usize, 0);
                let stored = location.within(&stored, start);
                let decoded =
                    (stored.zip(bases.under(location, stored).ok())).and_then(|(stored, base)| {
                        codec.decode_on(base, location.encoding, stored, &mut plain)
                    });
                are_sound.push(decoded.is_some() && plain == expected);
            }
        }
        Ok(are_sound)
    }
}

pub(crate) async fn read_objects(context: &Context, wanted: &[Wanted]) -> Result<Vec<u8>> {
    context
        .ledger
        .read(async |state| Fetch::start(context, state, wanted).await?.finish(context).await)
        .await
}

/// Reads an object from a given place, whatever the index says.
pub(crate) async fn read_object_at(
    context: &Context,
    key: ObjectKey,
    location: Location,
) -> Result<Vec<u8>> {
    Fetch::at(context, alloc::vec![(key, location)]).finish(context).await
}

/// Each object's plain bytes. A head is sealed afresh, since this store's seal may be keyed.
pub(crate) async fn read_each(context: &Context, keys: &[ObjectKey]) -> Result<Vec<Vec<u8>>> {
    let mut wanted = Vec::new();
    for (key, location) in keys.iter().zip(context.find(keys).await?) {
        wanted.push((*key, Some(location.ok_or_else(|| key.missing())?.plain_len.into())));
    }
    let all = read_objects(context, &wanted).await?;
    let mut rest = &all[..];
    let each = wanted.into_iter().map(|(key, len)| {
        let plain = rest.split_off(..len.unwrap_or(0) as usize).unwrap_or_default();
        match plain.split_last_chunk::<32>() {
            Some((node, _seal)) if !key.is_chunk() => key.seal_head(node.to_vec(), None),
            _ => plain.to_vec(),
        }
    });
    Ok(each.collect())
}
