//! Embeddings, and the search for the nearest.

use super::records::{count, entry, vector};
use crate::Reply;
use crate::call::{Answer, Call, Handler};
use cairn_protocol::catalog::EmbeddingShape;
use cairn_protocol::search::{Embedding, Match, Matches, Search, Similar};

impl Handler for Embedding {
    async fn handle(self, call: Call) -> Answer<Self> {
        let embedding = call.store()?.embedding(&self.id).await?;
        let values = embedding.vector().to_dense();
        let (model, dimensions) = (embedding.model().to_owned(), values.len() as u32);
        let data = values.into_iter().flat_map(f32::to_le_bytes).collect();
        Ok(Reply::new(&EmbeddingShape { model, dimensions }).with_data(data))
    }
}

impl Handler for Search {
    async fn handle(self, call: Call) -> Answer<Self> {
        let (store, model) = (call.store()?, self.embedding.model.as_deref());
        Ok(matches(store.search(model, &vector(&self.embedding)?, count(self.limit)).await?))
    }
}

impl Handler for Similar {
    async fn handle(self, call: Call) -> Answer<Self> {
        Ok(matches(call.store()?.similar(&self.id, count(self.limit)).await?))
    }
}

fn matches(found: Vec<cairn_core::Similar>) -> Reply<Matches> {
    let matches = found
        .into_iter()
        .map(|it| Match { entry: entry(it.entry), similarity: it.similarity.into() });
    Reply::new(&Matches { matches: matches.collect() })
}
