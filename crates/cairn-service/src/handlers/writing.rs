//! Putting a file, at once or as an upload in pieces.

use super::records::embedding;
use crate::call::{Answer, Call, Handler};
use crate::exclude::Exclusions;
use crate::{Reply, Result};
use cairn_core::{HashId, Kind, Label, Stored, Terms, Upload};
use cairn_protocol::Hex;
use cairn_protocol::writing::{Abort, Begin, Begun, Commit, LabelFields, Put, PutResult, Write};

impl Handler for Put {
    async fn handle(self, call: Call) -> Answer<Self> {
        let (label, terms) = split(self.label, self.only_new, self.max_artifacts)?;
        let upload = call.store()?.upload(Kind::File, label, hash(self.hash)?).await?;
        Ok(result(upload.with_terms(terms).commit_at_once(&call.data, self.now).await?))
    }
}

impl Handler for Begin {
    async fn handle(self, call: Call) -> Answer<Self> {
        let exclusions = Exclusions::new(self.exclude.unwrap_or_default())?;
        let kind = if self.tree == Some(true) { Kind::Tree } else { Kind::File };
        let (label, terms) = split(self.label, self.only_new, self.max_artifacts)?;
        let store = call.store()?;
        let mut upload = store.upload(kind, label, hash(self.hash)?).await?.with_terms(terms);
        if let Some(reference) = self.expect {
            upload.expect(reference.parse()?);
        }
        let upload = call.service.uploads.add(Box::new((upload, exclusions)));
        Ok(Reply::new(&Begun { upload, store: store.id().map(|id| Hex(id.to_vec())) }))
    }
}

impl Handler for Write {
    async fn handle(self, call: Call) -> Answer<Self> {
        call.continue_upload(self.upload, async |it| Ok(it.write(&call.data).await?)).await?;
        Ok(Reply::done())
    }
}

impl Handler for Commit {
    async fn handle(self, call: Call) -> Answer<Self> {
        let upload = call.service.uploads.take(self.upload)?.0;
        let (stored, notes) = upload.commit_with_notes(&call.data, self.now).await?;
        Ok(result(stored).with_data(notes))
    }
}

impl Handler for Abort {
    async fn handle(self, call: Call) -> Answer<Self> {
        if let Ok(upload) = call.service.uploads.take(self.upload) {
            upload.0.abort().await;
        }
        Ok(Reply::done())
    }
}

impl Call {
    /// A step that fails ends the upload.
    pub(super) async fn continue_upload<T>(
        &self,
        handle: u32,
        step: impl AsyncFnOnce(&mut Upload) -> Result<T>,
    ) -> Result<T> {
        let mut held = self.service.uploads.take(handle)?;
        let outcome = step(&mut held.0).await?;
        self.service.uploads.put_back(handle, held);
        Ok(outcome)
    }
}

fn hash(name: Option<String>) -> Result<HashId> {
    Ok(name.map_or(Ok(HashId::default()), |name| name.parse())?)
}

fn split(
    fields: Option<LabelFields>,
    only_new: Option<bool>,
    max_artifacts: Option<u64>,
) -> Result<(Label, Terms)> {
    let (fields, mut label) = (fields.unwrap_or_default(), Label::default());
    (label.name, label.filename) = (fields.name, fields.filename);
    (label.content_type, label.creator) = (fields.content_type, fields.creator);
    (label.tenant, label.meta) = (fields.tenant, fields.meta.unwrap_or_default());
    label.tags.extend(fields.tags.unwrap_or_default());
    label.links.extend(fields.links.unwrap_or_default());
    let mut terms = Terms::default();
    terms.embedding = fields.embedding.map(embedding).transpose()?;
    (terms.only_new, terms.max_artifacts) = (only_new == Some(true), max_artifacts);
    Ok((label, terms))
}

fn result(Stored { artifact, stored, .. }: Stored) -> Reply<PutResult> {
    Reply::new(&PutResult {
        reference: artifact.reference.to_string(),
        size: artifact.size,
        stored,
    })
}
