//! Changing labels and quotas.

use super::records::{embedding, entry};
use crate::Reply;
use crate::call::{Answer, Call, Handler};
use cairn_protocol::labels::{Quota, Update};

impl Handler for Update {
    async fn handle(self, call: Call) -> Answer<Self> {
        let (store, mut update) = (call.store()?, cairn_core::Update::default());
        (update.filename, update.content_type) = (self.filename, self.content_type);
        (update.creator, update.tenant) = (self.creator, self.tenant);
        if let Some(fields) = self.embedding {
            update.embedding = Some(fields.map(embedding).transpose()?);
        }
        update.meta = self.meta.unwrap_or_default();
        update.add_tags = self.add_tags.unwrap_or_default();
        update.remove_tags = self.remove_tags.unwrap_or_default();
        update.add_links = self.add_links.unwrap_or_default();
        update.remove_links = self.remove_links.unwrap_or_default();
        Ok(Reply::new(&entry(store.update(&self.id, update, self.now).await?)))
    }
}

impl Handler for Quota {
    async fn handle(self, call: Call) -> Answer<Self> {
        call.store()?.set_quota(&self.tenant, self.limit).await?;
        Ok(Reply::done())
    }
}
