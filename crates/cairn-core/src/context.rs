//! What one handle works with besides the log: its codec, the queue for other threads, and the caches
//! by which it finds and reads objects.

use crate::Result;
use crate::asl::encoding::{Base, Codec};
use crate::asl::{Location, ObjectKey};
use crate::cache::Cache;
use crate::collections::HashMap;
use crate::errand::Errands;
use crate::index::IndexReader;
use crate::log::{Ledger, State};
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cell::RefCell;

pub struct Context {
    pub ledger: Rc<Ledger>,
    pub(crate) codec: RefCell<Codec>,
    pub(crate) errands: Errands,
    pub(crate) bases: Cache<Rc<Base>>,
    /// For the manifests that have been hashed whole, whether they list the bytes of their refs.
    pub(crate) verdicts: RefCell<HashMap<ObjectKey, bool>>,
    index_reader: IndexReader,
}

impl Context {
    pub fn new(ledger: Ledger) -> Self {
        let (io, config) = (&ledger.io, &ledger.config);
        Self {
            codec: RefCell::new(Codec::new(io.secret().cloned())),
            errands: Errands::default(),
            bases: Cache::new(config.cache_bytes / 2),
            verdicts: RefCell::default(),
            index_reader: IndexReader::new(io.clone(), config.cache_bytes - config.table_bytes()),
            ledger: Rc::new(ledger),
        }
    }

    /// Another handle on the same store, which shares nothing with this one.
    pub(crate) fn sibling(&self) -> Self {
        Self::new(self.ledger.sibling())
    }

    pub(crate) fn is_worth_lending(&self, bytes: usize) -> bool {
        bytes >= self.ledger.config.errand_bytes / 8
    }

    /// Where each object is, as of the last look at the log.
    pub async fn locate(&self, keys: &[ObjectKey]) -> Result<Vec<Option<Location>>> {
        self.ledger.read(async |state| self.locate_in(state, keys).await).await
    }

    /// As [`Self::locate`], and also finds the chunks that are stored as deltas.
    pub(crate) async fn find(&self, keys: &[ObjectKey]) -> Result<Vec<Option<Location>>> {
        self.ledger.read(async |state| self.find_in(state, keys).await).await
    }

    pub(crate) async fn find_in(
        &self,
        state: &State,
        keys: &[ObjectKey],
    ) -> Result<Vec<Option<Location>>> {
        let mut locations = self.locate_in(state, keys).await?;
        let absent = locations.iter_mut().zip(keys).filter(|(location, _)| location.is_none());
        let (slots, deltas): (Vec<_>, Vec<_>) =
            absent.filter_map(|(slot, key)| Some((slot, key.as_delta()?))).unzip();
        if !deltas.is_empty() {
            let found = self.locate_in(state, &deltas).await?;
            slots.into_iter().zip(found).for_each(|(slot, location)| *slot = location);
        }
        Ok(locations)
    }

    pub(crate) async fn locate_in(
        &self,
        state: &State,
        keys: &[ObjectKey],
    ) -> Result<Vec<Option<Location>>> {
        if let Some(located) = self.ledger.io.locate(keys) {
            return located.await;
        }
        let older: Vec<_> =
            keys.iter().filter(|key| !state.records.contains_key(*key)).copied().collect();
        let mut older =
            self.index_reader.locate(&state.checkpoint.index, &older).await?.into_iter();
        Ok(keys
            .iter()
            .map(|key| state.records.get(key).copied().unwrap_or_else(|| older.next()?))
            .collect())
    }
}
