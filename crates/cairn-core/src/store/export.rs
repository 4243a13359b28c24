//! The sender's side of a transfer, and a store that stands for a bundle.

use super::{Access, Store};
use crate::asl::ObjectKey;
use crate::cas::{is_bare_chunk, seal_page};
use crate::catalog::{self, Effect, MAX_OFFERS_LEN, Offer, check_offers_len};
use crate::collections::{HashSet, sort_by_bytes};
use crate::context::Context;
use crate::errand::hash::SliceHasher;
use crate::error::error;
use crate::log::{Ledger, Transaction};
use crate::sync::{self, Packed, Renewal, Step, Tour, changed_first};
use crate::table::TableView;
use crate::{BlockIo, Config, Entry, Query, Ref, Result, Role, yield_now};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;

const OFFERS_PER_TURN: usize = 256;

/// Gives each object of some artifacts once, in the order in which a receiver wants them. Each
/// artifact is hashed on the way, which makes its proof, and fails if it is not what its ref means.
pub struct Export<'a> {
    context: &'a Context,
    tour: Tour<'a>,
    given: HashSet<ObjectKey>,
    /// For the artifact in hand, unless its ref is its only chunk's key.
    hasher: Option<Box<SliceHasher>>,
    renewal: Renewal,
}

pub struct Exported {
    pub key: ObjectKey,
    pub packed: Packed,
    /// A head or a node. Receivers read these ahead of the chunks.
    pub is_manifest: bool,
}

impl Store {
    /// The entries that `ids` mean, with the published receipts of the runs that led to them.
    /// Without ids, every entry but the internal receipts.
    pub async fn offers(&self, ids: &[String]) -> Result<Vec<Offer>> {
        Offer::decode_all(&self.offer_list(ids).await?)
    }

    /// The same, encoded.
    pub async fn offer_list(&self, ids: &[String]) -> Result<Vec<u8>> {
        let read = async |table: TableView| match ids {
            [] => Offer::encode_stored(table, &[], None, MAX_OFFERS_LEN + 1).await,
            _ => Offer::encode_all(&offers_of(table, ids).await?),
        };
        let list = self.look(read).await?;
        check_offers_len(&list).map(|()| list)
    }

    /// Answers a message from a receiver's [`Peer`](crate::Peer).
    pub async fn supply(&self, wants: &[u8]) -> Result<Vec<u8>> {
        self.context.ledger.refresh().await?;
        sync::answer(&self.context, wants).await
    }

    /// The objects of offers that this handle has made.
    pub fn export(&self, offers: &[Offer]) -> Export<'_> {
        let (tour, given, renewal) =
            (tour_of(&self.context, offers), HashSet::default(), Renewal::default());
        Export { context: &self.context, tour, given, hasher: None, renewal }
    }

    /// A read-only store of these entries, over storage that [locates](BlockIo::locate) their objects
    /// itself. It has no log, and nothing is written.
    pub async fn of_offers(io: Rc<dyn BlockIo>, config: Config, offers: &[Offer]) -> Result<Self> {
        let ledger = Ledger::fixed(io, config);
        for group in offers.chunks(OFFERS_PER_TURN) {
            let name = async |transaction: &mut Transaction| {
                for offer in group {
                    if let Effect::Add(put) = offer.effect(transaction.table(), true, 0).await? {
                        put.apply(transaction).await?;
                    }
                }
                Ok(())
            };
            ledger.preset(name).await?;
            yield_now().await;
        }
        Ok(Self::new(ledger, Access::Read, [0; 24]))
    }
}

fn tour_of<'a>(context: &'a Context, offers: &[Offer]) -> Tour<'a> {
    let artifacts: Vec<_> = offers.iter().flat_map(|offer| offer.entry.artifacts()).collect();
    Tour::new(context, None, &artifacts)
}

async fn offers_of(table: TableView<'_>, ids: &[String]) -> Result<Vec<Offer>> {
    let mut entries = Vec::new();
    for id in ids {
        let entry = catalog::resolve_entry(table, id).await?;
        if !entry.is_exportable() {
            return Err(error!(InvalidInput, "the receipt {id} is internal: publish it first"));
        }
        entries.push(entry);
    }
    let (mut offers, mut seen) = (Vec::new(), HashSet::default());
    while let Some(entry) = entries.pop() {
        let made: Vec<_> = entry.pinned(Role::Input).chain([entry.artifact]).collect();
        let (key, offer) = Offer::of(table, entry).await?;
        if seen.insert(key.clone()) {
            offers.push((key, offer));
            for artifact in made {
                let receipts = exportable_receipts(table, artifact.reference).await?.into_iter();
                entries.extend(
                    receipts.filter(|it| it.pinned(Role::Output).any(|output| output == artifact)),
                );
            }
        }
    }
    sort_by_bytes(&mut offers, |(key, _)| key);
    Ok(offers.into_iter().map(|(_, offer)| offer).collect())
}

/// Those that pin an artifact.
async fn exportable_receipts(table: TableView<'_>, pin: Ref) -> Result<Vec<Entry>> {
    let (mut entries, mut query) = (Vec::new(), Query { pin: Some(pin), ..Query::default() });
    loop {
        let page = catalog::list(table, &query).await?;
        entries.extend(page.entries.into_iter().filter(Entry::is_exportable));
        query.after = page.next;
        if query.after.is_none() {
            return Ok(entries);
        }
        yield_now().await;
    }
}

impl Export<'_> {
    /// The next few megabytes of objects.
    pub async fn next(&mut self) -> Result<Option<Vec<Exported>>> {
        self.tour.look_ahead().await?;
        let Some(batch) = self.tour.next().await? else { return Ok(None) };
        let mut objects: Vec<_> =
            batch.manifests.iter().map(|(key, plain)| (*key, &plain[..], true)).collect();
        let mut proofs = Vec::new();
        let Context { errands, codec, .. } = self.context;
        for step in &batch.steps {
            match step {
                Step::Begin(it) if is_bare_chunk(it.reference.hash, it.len) => {
                    it.check_if_empty()?
                }
                Step::Begin(it) => {
                    self.hasher = Some(Box::new(SliceHasher::new(it.reference.hash)))
                }
                Step::Chunk(link) => {
                    let chunk = batch.chunk(link)?;
                    objects.push((ObjectKey::chunk(link.digest), chunk, false));
                    if let Some(hasher) = &mut self.hasher {
                        hasher.add(chunk, errands, codec).await?;
                    }
                }
                Step::End { artifact, .. } => {
                    let Some(hasher) = self.hasher.take() else { continue };
                    let (found, pages) = hasher.finish(errands, codec).await?;
                    artifact.check_hash(found)?;
                    let pages = pages.iter().enumerate();
                    proofs.extend(pages.map(|(number, it)| seal_page(found, number, it, None)));
                }
                Step::Node { .. } => {}
            }
        }
        objects.extend(proofs.iter().map(|(key, page)| (*key, &page[..], false)));
        let mut exported = Vec::new();
        for (key, plain, is_manifest) in objects {
            if self.given.insert(key) {
                let packed = Packed::new(plain, &mut self.context.codec.borrow_mut());
                exported.push(Exported { key, packed, is_manifest });
            }
            if exported.len() % 16 == 15 {
                yield_now().await;
            }
        }
        Ok(Some(exported))
    }

    /// As [`Self::next`], where `list` is the [`Store::offer_list`] of `ids` and `offers` are those in
    /// it. If an artifact has been collected meanwhile, it renews both and goes on with those.
    pub async fn next_latest(
        &mut self,
        store: &Store,
        ids: &[String],
        list: &mut Vec<u8>,
        offers: &mut Vec<Offer>,
    ) -> Result<Option<Vec<Exported>>> {
        loop {
            match self.next().await {
                Err(failure) => self.renewal.allow(failure)?,
                objects => return objects,
            }
            *list = store.offer_list(ids).await?;
            let old = core::mem::replace(offers, Offer::decode_all(list)?);
            self.hasher = None;
            self.tour = tour_of(self.context, &changed_first(&old, offers));
        }
    }

    /// The bytes of files done, and in all.
    pub fn progress(&self) -> (u64, u64) {
        (self.tour.done, self.tour.total)
    }
}
