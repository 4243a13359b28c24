//! Goes through the entries of snapshots and of the present, while commits go on. An entry that a
//! snapshot shares with the one before is met only once.

use super::{Entry, Snapshot, entry_rows, malformed};
use crate::Result;
use crate::log::Ledger;
use crate::table::TableView;
use alloc::collections::VecDeque;
use alloc::vec::Vec;

#[derive(Default)]
pub(crate) struct Kept {
    /// Those still to go through, oldest first.
    snapshots: VecDeque<Snapshot>,
    /// The position of the last snapshot whose entries have all been met.
    pub covered: u64,
    /// If the present is still to go through, its entries up to this position are passed over.
    present: Option<u64>,
    after: Option<Vec<u8>>,
}

pub(crate) struct KeptPage {
    pub snapshot: Option<Snapshot>,
    pub entries: Vec<Entry>,
    /// Of the log, when the page was read.
    pub position: u64,
    next: Option<Vec<u8>>,
    /// Whether its snapshot is still there, with all its rows.
    is_whole: bool,
}

impl Kept {
    pub fn new(snapshots: Vec<Snapshot>, covered: u64, present: Option<u64>) -> Self {
        Self { snapshots: snapshots.into(), covered, present, after: None }
    }

    /// The next page. It comes again until it has been passed.
    pub async fn page(&self, ledger: &Ledger) -> Result<Option<KeptPage>> {
        if self.snapshots.is_empty() && self.present.is_none() {
            return Ok(None);
        }
        ledger.look(async |table| self.read(table).await).await.map(Some)
    }

    async fn read(&self, table: TableView<'_>) -> Result<KeptPage> {
        let snapshot = self.snapshots.front().cloned();
        let (past, since) = match &snapshot {
            Some(snapshot) => (snapshot.view(table).await?, self.covered),
            None => (Some(table.into()), self.present.unwrap_or(0)),
        };
        let position = table.position;
        let mut page =
            KeptPage { snapshot, entries: Vec::new(), position, next: None, is_whole: false };
        let Some(view) = past.as_ref().map(|past| past.view()) else { return Ok(page) };
        let found = entry_rows(view, self.after.as_deref(), view.remembered(since)).await?;
        for (key, version) in &found.rows {
            if let Some(value) = &version.value {
                page.entries.push(Entry::decode(key, value).ok_or_else(malformed)?);
            }
        }
        Ok(KeptPage { next: found.next, is_whole: !view.has_lost_rows(), ..page })
    }

    pub fn pass(&mut self, page: KeptPage) {
        self.after = page.next;
        if self.after.is_none() {
            match self.snapshots.pop_front() {
                Some(snapshot) if page.is_whole => self.covered = snapshot.position,
                Some(_) => {}
                None => self.present = None,
            }
        }
    }

    /// Gives up on the snapshot in hand, and returns it.
    pub fn skip_snapshot(&mut self) -> Option<Snapshot> {
        self.after = None;
        self.snapshots.pop_front()
    }
}
