//! Requests that move artifacts between stores.

use super::reply::Reply;
use super::request::Hex;
use super::transfer::{Line, Transfer};
use crate::code::{Failure, INVALID_INPUT, Result};
use cairn_bundle::{Bundle, Rvf};
use cairn_core::{Offer, Outline, PageSet, Peer, Receiving, Source, Store};
use serde::Deserialize;
use serde_json::json;
use std::rc::Rc;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Receive {
    now: u64,
    /// The size of the source, if that is a bundle.
    bundle: Option<u64>,
    ids: Option<Vec<String>>,
    heal: Option<bool>,
    force: Option<bool>,
    max_size: Option<u64>,
}

/// Of a long list it gives the outline, or the pages that are asked for.
pub async fn offer(store: &Store, ids: &[String], pages: Option<Hex>) -> Result<Reply> {
    let malformed = |_| Failure::new(INVALID_INPUT, "pages must be 32 hex digits");
    let pages = pages.map(|Hex(bits)| bits.try_into().map(PageSet::from_be_bytes));
    let pages = pages.transpose().map_err(malformed)?;
    let list = store.offer_list(ids).await?;
    Ok(Reply::empty().with_data(match (Outline::of(&list), pages) {
        (None, _) | (_, Some(PageSet::MAX)) => list,
        (Some(outline), None) => outline.encode(),
        (Some(outline), Some(pages)) => {
            outline.ranges(pages).flat_map(|range| &list[range]).copied().collect()
        }
    }))
}

/// The list that `offered` is, or outlines.
async fn list_of(offered: Vec<u8>, receiver: &Store, line: &Rc<Line>) -> Result<Vec<u8>> {
    let Some(outline) = Outline::decode(&offered) else { return Ok(offered) };
    let fetch =
        async |pages: PageSet| line.ask(json!({ "pages": hex::encode(pages.to_be_bytes()) })).await;
    match outline.rebuild(receiver, fetch).await? {
        Some(list) => Ok(list),
        // The sender has changed since it made the outline.
        None => Ok(fetch(PageSet::MAX).await?),
    }
}

pub async fn supply(store: &Store, wants: &[u8]) -> Result<Reply> {
    Ok(Reply::empty().with_data(store.supply(wants).await?))
}

pub fn receive(store: Store, fields: Receive, offered: Vec<u8>) -> Transfer {
    Transfer::new(async move |line| {
        let bundle = match fields.bundle {
            Some(size) => {
                // A store that is being healed may be unable to list its entries.
                let receiver = Some(&store).filter(|_| fields.heal != Some(true));
                Some(Bundle::open_for(&Rvf::open(line.file(size)).await?, receiver).await?)
            }
            None => None,
        };
        let peer = Peer(|wants| line.ask(json!({ "wants": hex::encode(wants) })));
        let source: &dyn Source = if let Some(bundle) = &bundle { bundle } else { &peer };
        let pace = |done, total| line.pause(Vec::new(), done, total);
        let ids = fields.ids.unwrap_or_default();
        let received = if fields.heal == Some(true) {
            store.heal(&ids, source, &pace).await?
        } else {
            let offers = match &bundle {
                Some(bundle) => bundle.offers(&ids).await?,
                None => Offer::decode_all(&list_of(offered, &store, &line).await?)?,
            };
            let mut terms = Receiving::default();
            (terms.now, terms.max_size) = (fields.now, fields.max_size);
            terms.is_forced = fields.force == Some(true);
            store.receive(offers, source, terms, &pace).await?
        };
        Ok(Reply::new(&json!({
            "changed": received.changed,
            "unchanged": received.unchanged,
            "replaced": received.replaced,
            "stored": received.stored,
        })))
    })
}
