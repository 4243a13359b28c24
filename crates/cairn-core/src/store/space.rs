//! How much room the store takes, and making more: collecting garbage, and evicting entries.

use super::Store;
use crate::catalog::{self, Totals, entry_rows, malformed};
use crate::log::lists::{Block, Dropped, Pages, SharedPart};
use crate::log::{Request, State, Transaction};
use crate::{Collected, Collection, Entry, Progress, Result, Snapshot, Tenant, gc};
use alloc::collections::{BTreeSet, BinaryHeap};
use alloc::string::String;
use alloc::vec::Vec;

const MOST_EVICTED_AT_ONCE: usize = 16_384;

/// About what an entry's rows and index record take.
const ENTRY_OVERHEAD: u64 = 256;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Entries in the catalog.
    pub artifacts: u64,
    /// The sum of their sizes.
    pub size: u64,
    /// The bytes of data, index, catalog and log.
    pub stored: u64,
    pub blocks: u64,
    pub commits: u64,
    pub snapshots: u64,
    pub tenants: Vec<Tenant>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Evicted {
    pub entries: u64,
    /// As in [`Stats`], afterwards.
    pub stored: u64,
}

impl Store {
    pub async fn stats(&self) -> Result<Stats> {
        let context = &self.context;
        context.ledger.refresh().await?;
        let read = async |state: &State| {
            let table = context.ledger.table(state);
            let Totals { entries, size } = Totals::of_store(table).await?;
            Ok(Stats {
                artifacts: entries,
                size,
                stored: state.own_bytes(),
                blocks: 0,
                commits: state.position(),
                snapshots: Snapshot::all(table).await?.len() as u64,
                tenants: catalog::tenants(table).await?,
            })
        };
        let mut stats = context.ledger.read(read).await?;
        stats.blocks = Pages::<Block>::new().sum(&context.ledger, |_| 1).await?;
        let listed = [
            Pages::<Block>::new().sum(&context.ledger, |block| block.len).await?,
            Pages::<Dropped>::new().sum(&context.ledger, |block| block.len).await?,
            Pages::<SharedPart>::new().sum(&context.ledger, |part| part.len).await?,
        ];
        stats.stored = listed.into_iter().fold(stats.stored, u64::saturating_add);
        Ok(stats)
    }

    /// Prunes snapshots by the retention rules, and frees what no entry or snapshot holds. It is
    /// safe beside anything else, and may be cut short at any point.
    pub async fn collect(&self, plan: &Collection, progress: Progress<'_>) -> Result<Collected> {
        if !plan.is_dry_run {
            self.check_writable()?;
        }
        gc::collect(&self.context, plan, progress).await
    }

    /// The [`crate::Config::owner`] of each write that is under way, or whose process has died.
    pub async fn owners(&self) -> Result<BTreeSet<String>> {
        self.context.ledger.refresh().await?;
        let state = self.context.ledger.state();
        let all = state.summary.grants.values().map(|open| open.owner.clone());
        let mut owners = BTreeSet::new();
        owners.extend(all.filter(|owner| !owner.is_empty()));
        Ok(owners)
    }

    /// Counts as a use of the entry, for [`Self::evict`].
    pub async fn touch(&self, id: &str) -> Result<()> {
        let id = String::from(id);
        self.transact(Request::default(), async move |it| catalog::touch(it, &id).await).await
    }

    /// Deletes the entries least recently used, and collects, until the store is within `budget`.
    /// The one used last always stays.
    pub async fn evict(&self, budget: u64, plan: &Collection) -> Result<Evicted> {
        let plan = Collection { is_full: true, is_dry_run: false, ..plan.clone() };
        let mut evicted = Evicted { entries: 0, stored: self.stats().await?.stored };
        // An entry frees its size at most, and far less if it is compressed or shares its chunks.
        // So the first round trusts the sizes, and each that falls short doubts them twice as much.
        let mut doubt = 1_u64;
        while evicted.stored > budget {
            let waiting = self.collect(&plan, &|_, _| ()).await?.waiting;
            evicted.stored = self.stats().await?.stored;
            let used = evicted.stored.saturating_sub(waiting);
            if used <= budget {
                break;
            }
            // Some room to spare, so that not every put has to collect.
            let excess = used - (budget - budget / 16);
            match self.remove_least_used(excess.saturating_mul(doubt)).await? {
                Some(removed) => evicted.entries += removed,
                None => break,
            }
            doubt = doubt.saturating_mul(2);
        }
        Ok(evicted)
    }

    /// Removes entries of about this much size in all. `None` if there is none to remove.
    async fn remove_least_used(&self, weight: u64) -> Result<Option<u64>> {
        let (mut oldest, mut after) = (BinaryHeap::new(), None);
        loop {
            let page =
                self.look(async |table| entry_rows(table, after.as_deref(), 0).await).await?;
            for (key, version) in page.rows {
                let Some(value) = version.value else { continue };
                let size = Entry::decode(&key, &value).ok_or_else(malformed)?.artifact.size;
                oldest.push(((version.position, key), size.saturating_add(ENTRY_OVERHEAD)));
                if oldest.len() > MOST_EVICTED_AT_ONCE {
                    oldest.pop();
                }
            }
            after = page.next;
            if after.is_none() {
                break;
            }
        }
        oldest.pop();
        let (mut doomed, mut sum) = (Vec::new(), 0_u64);
        let mut oldest = oldest.into_sorted_vec().into_iter();
        while let Some((row, size)) = oldest.next().filter(|_| sum <= weight) {
            doomed.push(row);
            sum = sum.saturating_add(size);
        }
        if doomed.is_empty() {
            return Ok(None);
        }
        let remove = async move |transaction: &mut Transaction| {
            let mut unused = Vec::new();
            for (position, key) in &doomed {
                let version = transaction.table().version(key).await?;
                unused.extend(version.filter(|it| it.position == *position).map(|_| key.clone()));
            }
            catalog::remove(transaction, &unused).await
        };
        self.transact(Request::default(), remove).await.map(Some)
    }
}
