//! The sender's side of a sync.

use crate::call::{Answer, Call, Handler};
use crate::{Error, Reply};
use cairn_core::{Outline, PageSet};
use cairn_protocol::Hex;
use cairn_protocol::push::{Offer, Supply};

/// Of a long list it gives the outline, or the pages that are asked for.
impl Handler for Offer {
    async fn handle(self, call: Call) -> Answer<Self> {
        let pages = self.pages.map(|Hex(bits)| bits.try_into().map(PageSet::from_be_bytes));
        let pages = pages.transpose().map_err(|_| Error::invalid("pages must be 32 hex digits"))?;
        let list = call.store()?.offer_list(&self.ids).await?;
        Ok(Reply::done().with_data(match (Outline::of(&list), pages) {
            (None, _) | (_, Some(PageSet::MAX)) => list,
            (Some(outline), None) => outline.encode(),
            (Some(outline), Some(pages)) => {
                outline.ranges(pages).flat_map(|range| &list[range]).copied().collect()
            }
        }))
    }
}

impl Handler for Supply {
    async fn handle(self, call: Call) -> Answer<Self> {
        Ok(Reply::done().with_data(call.store()?.supply(&self.wants.0).await?))
    }
}
