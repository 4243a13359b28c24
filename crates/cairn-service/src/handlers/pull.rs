//! The receiver's side of a sync.

use crate::call::{Answer, Call, Handler};
use crate::transfer::Line;
use crate::{Reply, Result};
use cairn_bundle::{Bundle, Rvf};
use cairn_core::{IoFuture, Offer, Outline, PageSet, Peer, Receiving, Source, Store};
use cairn_protocol::Hex;
use cairn_protocol::pull::{Receive, Received};
use cairn_protocol::transfers::Ask;
use std::rc::Rc;

impl Handler for Receive {
    async fn handle(self, call: Call) -> Answer<Self> {
        let (store, offered) = (call.store()?.clone(), call.data);
        call.service.transfers.start(|line| receive(self, store, offered, line)).await
    }
}

async fn receive(
    fields: Receive,
    store: Store,
    offered: Vec<u8>,
    line: Rc<Line>,
) -> Result<Reply<Received>> {
    let bundle = match fields.bundle {
        Some(size) => {
            // A store that is being healed may be unable to list its entries.
            let receiver = Some(&store).filter(|_| fields.heal != Some(true));
            Some(Bundle::open_for(&Rvf::open(line.file(size)).await?, receiver).await?)
        }
        None => None,
    };
    let peer = Peer(|wants| line.ask(Ask::Wants { wants: Hex(wants) }));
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
        terms.is_reclaiming = fields.reclaim == Some(true);
        let renew = async || match &bundle {
            Some(bundle) => bundle.offers(&ids).await,
            None => Offer::decode_all(&ask_for(PageSet::MAX, &line).await?),
        };
        store.receive_latest(offers, renew, source, terms, &pace).await?
    };
    let cairn_core::Received { changed, unchanged, replaced, stored, .. } = received;
    Ok(Reply::new(&Received { changed, unchanged, replaced, stored }))
}

/// The list that `offered` is, or outlines.
async fn list_of(offered: Vec<u8>, receiver: &Store, line: &Rc<Line>) -> Result<Vec<u8>> {
    let Some(outline) = Outline::decode(&offered) else { return Ok(offered) };
    let fetch = async |pages| ask_for(pages, line).await;
    match outline.rebuild(receiver, fetch).await? {
        Some(list) => Ok(list),
        // The sender has changed since it made the outline.
        None => Ok(fetch(PageSet::MAX).await?),
    }
}

fn ask_for(pages: PageSet, line: &Rc<Line>) -> IoFuture<Vec<u8>> {
    line.ask(Ask::Pages { pages: Hex(pages.to_be_bytes().into()) })
}
