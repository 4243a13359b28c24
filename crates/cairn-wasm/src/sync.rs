//! Requests that move artifacts between stores.

use crate::code::Result;
use crate::reply::Reply;
use crate::transfer::Transfer;
use cairn_bundle::{Bundle, Rvf};
use cairn_core::{Offer, Peer, Receiving, Source, Store};
use serde::Deserialize;
use serde_json::json;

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

pub async fn offer(store: &Store, ids: &[String]) -> Result<Reply> {
    Ok(Reply::empty().with_data(Offer::encode_all(&store.offers(ids).await?)?))
}

pub async fn supply(store: &Store, wants: &[u8]) -> Result<Reply> {
    Ok(Reply::empty().with_data(store.supply(wants).await?))
}

pub fn receive(store: Store, fields: Receive, offered: Vec<u8>) -> Transfer {
    Transfer::new(async move |line| {
        let bundle = match fields.bundle {
            Some(size) => Some(Bundle::open(&Rvf::open(line.file(size)).await?).await?),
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
                None => Offer::decode_all(&offered)?,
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
