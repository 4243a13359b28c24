//! Metadata, links, tags and embeddings, and finding artifacts by them.

use cairn_protocol::Operation;
use cairn_protocol::search::{Matches, Search, Similar};

use super::id::id_of;
use super::{
    ArtifactMetadata, BlobError, BlobStore, MetadataUpdates, Result, SimilarArtifact, parse_id,
};
use crate::{Embedding, Filter, Match, Update, Vector};

impl BlobStore {
    pub async fn metadata(&self, id: &str) -> Result<ArtifactMetadata> {
        Ok(ArtifactMetadata::new(self.entry(id).await?, self.config.chunk_size))
    }

    pub async fn update_metadata(&self, id: &str, updates: MetadataUpdates) -> Result<()> {
        self.update(id, updates.into()).await
    }

    pub async fn set_meta(&self, id: &str, key: &str, value: &str) -> Result<()> {
        self.update_metadata(id, MetadataUpdates::new().set_meta(key, value)).await
    }

    pub async fn get_meta(&self, id: &str, key: &str) -> Result<Option<String>> {
        Ok(self.entry(id).await?.meta.remove(key))
    }

    pub async fn link(&self, id: &str, entity: &str) -> Result<()> {
        let update = Update { add_links: vec![entity.to_owned()], ..Update::default() };
        self.update(id, update).await.map_err(|error| error.blaming(BlobError::GraphError))
    }

    pub async fn unlink(&self, id: &str, entity: &str) -> Result<()> {
        self.update(id, Update { remove_links: vec![entity.to_owned()], ..Update::default() }).await
    }

    pub async fn links(&self, id: &str) -> Result<Vec<String>> {
        Ok(self.entry(id).await?.links)
    }

    pub async fn tag(&self, id: &str, tag: &str) -> Result<()> {
        self.update(id, Update { add_tags: vec![tag.to_owned()], ..Update::default() }).await
    }

    pub async fn untag(&self, id: &str, tag: &str) -> Result<()> {
        self.update(id, Update { remove_tags: vec![tag.to_owned()], ..Update::default() }).await
    }

    /// The ids that start with `prefix`, or all of them.
    pub async fn list(&self, prefix: Option<&str>) -> Result<Vec<String>> {
        self.ids(Filter { prefix: prefix.map(str::to_ascii_lowercase), ..Filter::default() }).await
    }

    /// The artifacts whose file name starts with `prefix`.
    pub async fn by_filename(&self, prefix: &str) -> Result<Vec<String>> {
        self.ids(Filter { filename: Some(prefix.to_owned()), ..Filter::default() }).await
    }

    pub async fn artifacts_for(&self, entity: &str) -> Result<Vec<String>> {
        self.ids(Filter { link: Some(entity.to_owned()), ..Filter::default() }).await
    }

    pub async fn by_tag(&self, tag: &str) -> Result<Vec<String>> {
        self.ids(Filter { tag: Some(tag.to_owned()), ..Filter::default() }).await
    }

    pub async fn by_content_type(&self, content_type: &str) -> Result<Vec<String>> {
        self.ids(Filter { content_type: Some(content_type.to_owned()), ..Filter::default() }).await
    }

    pub async fn by_creator(&self, creator: &str) -> Result<Vec<String>> {
        self.ids(Filter { creator: Some(creator.to_owned()), ..Filter::default() }).await
    }

    pub async fn set_embedding(&self, id: &str, vector: Vec<f32>, model: &str) -> Result<()> {
        let embedding = Some(Some(Embedding::dense(model, vector)));
        let updated = self.update(id, Update { embedding, ..Update::default() }).await;
        updated.map_err(|error| error.blaming(BlobError::VectorError))
    }

    /// The `k` other artifacts whose embeddings, of the same model, are nearest to this one's.
    pub async fn similar(&self, id: &str, k: usize) -> Result<Vec<SimilarArtifact>> {
        let id = &parse_id(id)?;
        self.nearest(k, |limit| Similar { id: id.clone(), limit: limit.into() }).await
    }

    /// Searches the one model whose vectors have this length.
    pub async fn search_by_embedding(
        &self,
        vector: &[f32],
        k: usize,
    ) -> Result<Vec<SimilarArtifact>> {
        self.search(vector, None, k).await
    }

    /// For a store in which several models have vectors of one length.
    pub async fn search_by_model(
        &self,
        vector: &[f32],
        model: &str,
        k: usize,
    ) -> Result<Vec<SimilarArtifact>> {
        self.search(vector, Some(model), k).await
    }

    async fn update(&self, id: &str, update: Update) -> Result<()> {
        self.engine.ask(&update.request(&parse_id(id)?)).await?;
        Ok(())
    }

    async fn ids(&self, filter: Filter) -> Result<Vec<String>> {
        let mut ids = Vec::new();
        let mut next = Some(None);
        while let Some(after) = next {
            let page = self.engine.ask(&filter.request(after)).await?;
            ids.extend(page.entries.iter().filter_map(id_of));
            next = page.next.map(Some);
        }
        Ok(ids)
    }

    async fn search(
        &self,
        vector: &[f32],
        model: Option<&str>,
        k: usize,
    ) -> Result<Vec<SimilarArtifact>> {
        let vector = &Vector::Dense(vector.to_vec());
        self.nearest(k, |limit| Search { embedding: vector.fields(model), limit: limit.into() })
            .await
    }

    /// Asks for more while entries that are no blobs take up places among the first `k`.
    async fn nearest<O: Operation<Reply = Matches>>(
        &self,
        k: usize,
        request: impl Fn(u32) -> O,
    ) -> Result<Vec<SimilarArtifact>> {
        let mut limit = u32::try_from(k).unwrap_or(u32::MAX);
        loop {
            let reply = self.engine.ask(&request(limit)).await;
            let matches = reply
                .map(Match::all)
                .map_err(|error| BlobError::from(error).blaming(BlobError::VectorError))?;
            let is_all = matches.len() < limit as usize;
            let blobs: Vec<_> = matches.into_iter().filter_map(similar_artifact).take(k).collect();
            if is_all || blobs.len() == k {
                return Ok(blobs);
            }
            limit = limit.saturating_mul(4);
        }
    }
}

fn similar_artifact(Match { entry, similarity }: Match) -> Option<SimilarArtifact> {
    let id = id_of(&entry)?;
    Some(SimilarArtifact { id, filename: entry.filename.unwrap_or_default(), similarity })
}
