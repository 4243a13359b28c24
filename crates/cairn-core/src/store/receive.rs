//! The receiver's side of a transfer.

use super::Store;
use super::naming::Attempt;
use crate::cas::{ArtifactWriter, Packer, rescue};
use crate::catalog::{Effect, Offer, clash, release_orphan};
use crate::error::{error, split_damage};
use crate::log::{Purpose, Transaction, loss};
use crate::sync::{Batch, Renewal, Step, Tour, changed_first};
use crate::table::TableView;
use crate::{ErrorKind, HashId, Kind, Outline, Pace, PageSet, Result, Source, yield_now};
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use core::cell::Cell;

/// A process that is killed has to fetch at most about this much again.
const BYTES_PER_COMMIT: u64 = 16 << 20;
/// Entries are named in one commit, unless they weigh more than this.
const NAMING_WEIGHT: usize = 4 << 20;
const ENTRY_WEIGHT: usize = 1024;
const STEPS_PER_TURN: usize = 256;

#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Receiving {
    /// Lets an offer take a name from another artifact, and its label stand as it is.
    pub is_forced: bool,
    /// Refuses offers whose sizes add up to more.
    pub max_size: Option<u64>,
    pub now: u64,
    /// Takes only what a loss may have cost: the entries that a repair has kept without their names
    /// or labels and, once after each loss, all that are absent. No name is replaced.
    pub is_reclaiming: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Received {
    /// How many entries were written, and how many needed no change.
    pub changed: u64,
    pub unchanged: u64,
    /// The names that now mean another artifact.
    pub replaced: Vec<String>,
    /// The encoded length of the objects that were new.
    pub stored: u64,
}

impl Outline {
    /// The list. `fetch` gives pages end to end, and is called at most once. `None` if they are not
    /// those of this outline.
    pub async fn rebuild(
        &self,
        receiver: &Store,
        fetch: impl AsyncFnOnce(PageSet) -> Result<Vec<u8>>,
    ) -> Result<Option<Vec<u8>>> {
        self.rebuild_from(&receiver.context.ledger, fetch).await
    }
}

impl Store {
    /// Takes the offers, and from `source` the objects that this store lacks. No entry changes until
    /// every artifact has been hashed whole. After a failure that is no damage, the chunks that
    /// have come stay until the next collection, and a second attempt does not fetch them again.
    pub async fn receive(
        &self,
        offers: Vec<Offer>,
        source: &dyn Source,
        terms: Receiving,
        pace: Pace<'_>,
    ) -> Result<Received> {
        self.take_offers(&offers, source, terms, pace).await
    }

    /// As [`Self::receive`], from a store that others may change meanwhile. If it has collected an
    /// artifact that it offered, `renew` asks it for its offers again, and those are taken instead.
    pub async fn receive_latest(
        &self,
        mut offers: Vec<Offer>,
        renew: impl AsyncFn() -> Result<Vec<Offer>>,
        source: &dyn Source,
        terms: Receiving,
        pace: Pace<'_>,
    ) -> Result<Received> {
        let mut renewal = Renewal::default();
        loop {
            match self.take_offers(&offers, source, terms, pace).await {
                Err(failure) => renewal.allow(failure)?,
                received => return received,
            }
            offers = changed_first(&offers, &renew().await?);
        }
    }

    async fn take_offers(
        &self,
        offers: &[Offer],
        source: &dyn Source,
        terms: Receiving,
        pace: Pace<'_>,
    ) -> Result<Received> {
        self.check_writable()?;
        let offered = offers.len() as u64;
        let offers = self.look(async |table| select(table, offers, terms).await).await?;
        let mut received = Received::default();
        if !offers.is_empty() {
            let since = self.context.ledger.state().position();
            let mut packer = Packer::new(self.context.clone(), Purpose::Upload);
            let artifacts: Vec<_> =
                offers.iter().flat_map(|(offer, _)| offer.entry.artifacts()).collect();
            let tour = Tour::new(&self.context, Some(source), &artifacts);
            let mut result = fetch(tour, &mut packer, pace).await;
            if result.is_ok() {
                result = self.name_all(&offers, terms, since, &mut packer, &mut received).await;
            }
            if result.is_err() {
                packer.abandon().await;
            }
            result?;
            received.stored = packer.stored();
        }
        Ok(Received { unchanged: offered - received.changed, ..received })
    }

    /// Stores again what is damaged or missing of the artifacts with these refs, which entries or
    /// snapshots hold. One that `source` cannot mend counts as unchanged.
    pub async fn heal(
        &self,
        refs: &[String],
        source: &dyn Source,
        pace: Pace<'_>,
    ) -> Result<Received> {
        self.check_writable()?;
        let mut views = alloc::vec![self.clone()];
        views.extend(self.snapshots().await?.iter().map(|snapshot| self.at(&snapshot.name)));
        let mut healed = Received::default();
        for reference in refs {
            for view in &views {
                let artifact = match view.find(reference, None, Kind::Tree).await {
                    Err(error) if error.is_damage() || error.kind() == ErrorKind::NotFound => {
                        continue;
                    }
                    found => found?.artifact,
                };
                let receipt = view.receipt(artifact.reference).await?;
                let artifacts =
                    receipt.map_or_else(|| alloc::vec![artifact], |it| it.artifacts().collect());
                for doubts_heads in [false, true] {
                    let mut tour = Tour::new(&self.context, Some(source), &artifacts);
                    if doubts_heads {
                        tour.doubt_heads();
                    }
                    let mut packer = Packer::new(self.context.clone(), Purpose::Upload);
                    let fetched = split_damage(fetch(tour, &mut packer, pace).await);
                    let is_healed = packer.conclude(fetched).await?.is_ok();
                    healed.stored += packer.stored();
                    if is_healed {
                        healed.changed += 1;
                        break;
                    }
                }
                break;
            }
        }
        Ok(Received { unchanged: refs.len() as u64 - healed.changed, ..healed })
    }

    async fn name_all(
        &self,
        mut offers: &[(Offer, usize)],
        terms: Receiving,
        since: u64,
        packer: &mut Packer,
        received: &mut Received,
    ) -> Result<()> {
        while !offers.is_empty() {
            let mut weight = 0;
            let fitting = offers.iter().take_while(|(_, bytes)| {
                let fits = weight < NAMING_WEIGHT;
                weight += ENTRY_WEIGHT + bytes;
                fits
            });
            let group: Rc<[_]> = fitting.cloned().collect();
            offers = &offers[group.len()..];
            let mut since = since;
            let named = loop {
                if let Some(named) =
                    name(group.clone(), offers.is_empty(), terms, since, packer).await?
                {
                    break named;
                }
                since = self.context.ledger.state().position();
                for artifact in group.iter().flat_map(|(offer, _)| offer.entry.artifacts()) {
                    rescue(&self.context, packer, artifact).await?;
                }
            };
            received.changed += named.changed;
            received.replaced.extend(named.replaced);
        }
        Ok(())
    }
}

/// The offers that would change something, each with roughly what it adds to a commit.
async fn select(
    table: TableView<'_>,
    offers: &[Offer],
    terms: Receiving,
) -> Result<Vec<(Offer, usize)>> {
    let (mut selected, mut clashes, mut size) = (Vec::new(), Vec::new(), 0_u64);
    for (index, offer) in offers.iter().enumerate() {
        match offer.effect(table, terms.is_forced, terms.now).await? {
            _ if terms.is_reclaiming && !offer.is_missed(table).await? => {}
            // An entry without a label still has to lose the tag that a repair gave it.
            Effect::Nothing if terms.is_reclaiming => selected.push((offer.clone(), 0)),
            Effect::Nothing => {}
            Effect::Replace(_) if !terms.is_forced => clashes.push(offer.entry.id()),
            Effect::Add(put) | Effect::Replace(put) => {
                size = offer.entry.artifacts().fold(size, |sum, it| sum.saturating_add(it.size));
                selected.push((offer.clone(), put.bytes()));
            }
        }
        if index % STEPS_PER_TURN == STEPS_PER_TURN - 1 {
            yield_now().await;
        }
    }
    if !clashes.is_empty() {
        return Err(clash(&clashes));
    }
    match terms.max_size {
        Some(limit) if size > limit => {
            Err(error!(NoSpace, "{size} bytes are offered, and the limit is {limit}"))
        }
        _ => Ok(selected),
    }
}

async fn fetch(mut tour: Tour<'_>, packer: &mut Packer, pace: Pace<'_>) -> Result<()> {
    // The open lease keeps what the artifacts are deduplicated against.
    packer.lease.open().await?;
    let (mut writer, mut committed) = (ArtifactWriter::new(HashId::default()), 0);
    loop {
        let arrival = async {
            pace(tour.done, tour.total).await?;
            if tour.look_ahead().await? || packer.stored() - committed >= BYTES_PER_COMMIT {
                packer.commit_in_blocks().await?;
                committed = packer.stored();
            }
            tour.next().await
        };
        match arrival.await {
            Ok(Some(batch)) => write(&batch, &mut writer, packer).await?,
            Ok(None) => return Ok(()),
            Err(error) if error.is_damage() => return Err(error),
            Err(error) => {
                _ = packer.commit_in_blocks().await;
                return Err(error);
            }
        }
    }
}

/// The writer makes its own manifests, so a head is only ever stored under the hash of its bytes.
async fn write(batch: &Batch, writer: &mut ArtifactWriter, packer: &mut Packer) -> Result<()> {
    for (index, step) in batch.steps.iter().enumerate() {
        match step {
            Step::Begin(artifact) => *writer = ArtifactWriter::new(artifact.reference.hash),
            Step::Chunk(link) => writer.write(batch.chunk(link)?, packer).await?,
            Step::End { artifact, .. } => {
                let (found, claimed) =
                    (writer.finish(&[], packer).await?.reference, artifact.reference);
                if found != claimed {
                    return Err(error!(
                        Corrupt,
                        "the source's bytes for {claimed} hash to {found}"
                    ));
                }
            }
            Step::Node { .. } => {}
        }
        if index % STEPS_PER_TURN == STEPS_PER_TURN - 1 {
            yield_now().await;
        }
    }
    Ok(())
}

/// Commits the objects, and the entries too unless objects have left the index after `since`.
async fn name(
    offers: Rc<[(Offer, usize)]>,
    is_last: bool,
    terms: Receiving,
    since: u64,
    packer: &mut Packer,
) -> Result<Option<Received>> {
    let attempt = Attempt { since, now: terms.now, bytes: offers.iter().map(|it| it.1).sum() };
    let result = Rc::new(Cell::new(Received::default()));
    let kept = result.clone();
    let change = async move |transaction: &mut Transaction| {
        let mut named = Received::default();
        for (offer, _) in &*offers {
            if terms.is_reclaiming {
                if !offer.is_missed(transaction.table()).await? {
                    continue;
                }
                release_orphan(transaction, &offer.entry.artifact).await?;
            }
            // Another writer may have taken the name during the transfer.
            let put = match offer.effect(transaction.table(), terms.is_forced, terms.now).await? {
                Effect::Nothing => continue,
                Effect::Add(put) => put,
                Effect::Replace(_) if !terms.is_forced => return Err(clash(&[offer.entry.id()])),
                Effect::Replace(put) => {
                    named.replaced.push(offer.entry.id());
                    put
                }
            };
            put.apply(transaction).await?;
            named.changed += 1;
            if named.changed.is_multiple_of(STEPS_PER_TURN as u64) {
                yield_now().await;
            }
        }
        if terms.is_reclaiming && is_last {
            loss::note_names_back(transaction);
        }
        kept.set(named);
        Ok(())
    };
    Ok(attempt.commit_part(packer, is_last, change).await?.then(|| result.take()))
}
