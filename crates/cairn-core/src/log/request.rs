//! What an operation asks of the log, and what it gets.

use super::Transaction;
use super::commit::{Grant, Purpose};
use super::lists::Block;
use crate::Result;
use crate::asl::Record;
use crate::asl::block::Pack;
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cell::Cell;
use futures_util::future::LocalBoxFuture;

/// It is committed whole or not at all.
#[derive(Default)]
pub struct Request {
    pub records: Vec<Record>,
    /// Data blocks that are written, and that this commit lists.
    pub(crate) blocks: Vec<Block>,
    pub(crate) inline: Vec<Pack>,
    pub(crate) change: Option<Box<dyn Change>>,
    /// Roughly what the change adds, if that is much.
    pub(crate) change_bytes: usize,
    /// The clock of a put.
    pub(crate) time: u64,
    /// The first ids of grants that must still be open.
    pub(crate) holds: Vec<u64>,
    /// It is refused if any object has left the index after this position.
    pub(crate) relies_since: Option<u64>,
    /// Collectors and repairs act on what they have seen of blocks and the index, so they must not
    /// cross. Theirs is refused unless this is still the position of the last upkeep.
    pub(crate) upkeep: Option<u64>,
    /// Whether its change must see no other's in the same commit.
    pub(crate) is_exclusive: bool,
    /// Whether its caller has only just looked at the log, so that the commit need not look again.
    pub(crate) is_fresh: bool,
    pub(super) ids_wanted: Option<(u32, Purpose)>,
    pub(super) releases: Vec<u64>,
    /// Whether the caller would write a checkpoint afterwards.
    pub(super) may_checkpoint: bool,
}

impl Request {
    pub fn of_records(records: Vec<Record>) -> Self {
        Self { records, ..Self::default() }
    }

    pub(super) fn with_change(
        self,
        change: impl AsyncFn(&mut Transaction) -> Result<()> + 'static,
    ) -> Self {
        Self { change: Some(Box::new(Keeping { change, result: Rc::default() })), ..self }
    }

    /// Roughly what it adds to a commit.
    pub(super) fn bytes(&self) -> usize {
        let inline: usize = self.inline.iter().map(|pack| pack.objects().len()).sum();
        inline + self.records.len() * Record::LEN + self.change_bytes
    }

    pub(super) fn goes_alone(&self) -> bool {
        self.is_exclusive || self.upkeep.is_some()
    }
}

pub(super) struct Receipt {
    pub grant: Option<Grant>,
    /// Ids for a checkpoint that it is now this caller's job to write.
    pub claim: Option<Grant>,
}

/// A change to the table. It may be applied several times, and only the last counts.
pub(crate) trait Change {
    fn apply<'a>(&'a self, transaction: &'a mut Transaction<'_>) -> LocalBoxFuture<'a, Result<()>>;
}

/// A closure as a change, and where its result goes.
pub(crate) struct Keeping<F, T> {
    pub change: F,
    pub result: Rc<Cell<Option<T>>>,
}

impl<F: AsyncFn(&mut Transaction) -> Result<T>, T> Change for Keeping<F, T> {
    fn apply<'a>(&'a self, transaction: &'a mut Transaction<'_>) -> LocalBoxFuture<'a, Result<()>> {
        Box::pin(async {
            self.result.set(Some((self.change)(transaction).await?));
            Ok(())
        })
    }
}
