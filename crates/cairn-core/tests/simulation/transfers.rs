//! A name that arrives from another store. The model takes it for a put.

use crate::client::{Scene, write_content};
use crate::model::Content;
use cairn_core::{
    Access, Config, HashId, IoFuture, MemoryIo, Peer, Receiving, Result, Store, yield_now,
};
use fastrand::Rng;
use std::rc::Rc;

impl Scene {
    pub async fn receive(
        &self,
        store: &Store,
        name: &str,
        content: Content,
        rng: &mut Rng,
    ) -> Result<()> {
        let io = Rc::new(MemoryIo::default());
        let sender = Store::open(io, Config::default(), Access::Create, [0; 24]).await?;
        let hash = if rng.u8(..8) == 0 { HashId::Sha256 } else { HashId::Blake3 };
        write_content(&sender, name, &content, hash).await?;
        let offers = sender.offers(&[]).await?;
        let peer = Peer(|wants: Vec<u8>| -> IoFuture<Vec<u8>> {
            let sender = sender.clone();
            Box::pin(async move { sender.supply(&wants).await })
        });
        let pace = |_, _| -> IoFuture<()> {
            Box::pin(async {
                yield_now().await;
                Ok(())
            })
        };
        let mut terms = Receiving::default();
        terms.is_forced = true;

        let began = self.model.borrow_mut().now();
        let write = self.model.borrow_mut().begin_write(name, Some(content.clone()));
        let result = store.receive(offers, &peer, terms, &pace).await;
        if result.as_ref().is_ok_and(|received| received.changed == 0) {
            // It has only read the name.
            self.model.borrow_mut().refuse(name, write);
            self.model.borrow().check_read(name, began, &Some(content));
            return Ok(());
        }
        self.disk.borrow_mut().count("transfer");
        self.end_write(name, write, result.map(drop))
    }
}
