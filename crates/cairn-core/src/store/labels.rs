//! Changing labels, setting quotas, and searching by embedding.

use super::Store;
use crate::catalog::{self, Search};
use crate::log::Request;
use crate::table::TableView;
use crate::{Embedding, Entry, Result, Similar, Update, Vector};
use alloc::string::String;
use alloc::vec::Vec;

/// More than an update without an embedding is likely to add to a commit.
const UPDATE_BYTES: usize = 8 << 10;

impl Store {
    /// Changes the entry that [`Self::stat`] would give, and returns it.
    pub async fn update(&self, id: &str, update: Update, now: u64) -> Result<Entry> {
        let mut request = Request::default();
        let embedding = update.embedding.as_ref().and_then(Option::as_ref);
        request.change_bytes = UPDATE_BYTES + embedding.map_or(0, Embedding::bytes);
        let id = String::from(id);
        self.transact(request, async move |it| catalog::update(it, &id, &update, now).await).await
    }

    /// Limits the sum of the sizes of a tenant's entries. It removes none that are there.
    pub async fn set_quota(&self, tenant: &str, limit: Option<u64>) -> Result<()> {
        let tenant = String::from(tenant);
        self.transact(Request::default(), async move |it| catalog::set_quota(it, &tenant, limit))
            .await
    }

    pub async fn embedding(&self, id: &str) -> Result<Embedding> {
        self.look(async |table| {
            Embedding::of(table, &catalog::resolve_entry(table, id).await?).await
        })
        .await
    }

    /// The `limit` entries nearest to `vector`, nearest first. `model` may be left out if only one
    /// has vectors of this length.
    pub async fn search(
        &self,
        model: Option<&str>,
        vector: &Vector,
        limit: usize,
    ) -> Result<Vec<Similar>> {
        let search = Search { model, vector, limit, except: None };
        self.look(async |table| self.run_search(table, &search).await).await
    }

    /// As [`Self::search`] for an entry's own embedding, without that entry.
    pub async fn similar(&self, id: &str, limit: usize) -> Result<Vec<Similar>> {
        self.look(async |table| {
            let entry = catalog::resolve_entry(table, id).await?;
            let embedding = Embedding::of(table, &entry).await?;
            let (model, vector) = (Some(embedding.model()), embedding.vector());
            self.run_search(table, &Search { model, vector, limit, except: Some(&entry) }).await
        })
        .await
    }

    async fn run_search(&self, table: TableView<'_>, search: &Search<'_>) -> Result<Vec<Similar>> {
        self.searcher.search(table, search, self.context.ledger.config.vector_bytes).await
    }
}
