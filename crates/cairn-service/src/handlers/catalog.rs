//! Opening the store, and finding and removing its entries.

use super::records::{count, entry};
use crate::call::{Answer, Call, Handler};
use crate::service::Opened;
use crate::{Error, Reply, Result};
use cairn_bundle::{Bundle, File, Rvf};
use cairn_core::{Access, BlockIo, Config, Folder, IoFuture, Keyed, Query, Secret, Store};
use cairn_protocol::Hex;
use cairn_protocol::catalog::{Delete, Deleted, List, Open, Page, Stat};
use std::rc::Rc;

const MAX_OWNER: usize = 255;

impl Handler for Open {
    async fn handle(self, mut call: Call) -> Answer<Self> {
        let (mut storage, mut config) = call.service.settings.borrow().clone();
        config.owner = self.owner.unwrap_or_default();
        if config.owner.len() > MAX_OWNER {
            return Err(Error::invalid("an owner has at most 255 bytes"));
        }
        let seed =
            self.seed.0.try_into().map_err(|_| Error::invalid("the seed must be 24 bytes"))?;
        let access = match (self.read_only, self.create) {
            (Some(true), _) => Access::Read,
            (_, Some(true)) => Access::Create,
            _ => Access::Write,
        };
        if self.keyed == Some(true) {
            storage = Rc::new(Keyed(storage, Secret::new(call.take_key()?.bytes())));
        }
        let store = match self.bundle {
            Some(size) => Box::pin(open_bundle(storage.clone(), size, config)).await?,
            None => Store::open(storage.clone(), config, access, seed).await?,
        };
        let opened = call.service.opened.set(Opened {
            store,
            #[cfg(feature = "repair")]
            storage,
        });
        opened.map_err(|_| Error::invalid("this instance has a store open already"))?;
        Ok(Reply::done())
    }
}

impl Handler for Stat {
    async fn handle(self, call: Call) -> Answer<Self> {
        Ok(Reply::new(&entry(call.store_at(self.at.as_deref())?.stat(&self.id).await?)))
    }
}

impl Handler for List {
    async fn handle(self, call: Call) -> Answer<Self> {
        let mut query = Query::default();
        query.prefix = self.prefix.unwrap_or_default();
        (query.tag, query.content_type, query.link) = (self.tag, self.content_type, self.link);
        (query.filename, query.creator, query.tenant) = (self.filename, self.creator, self.tenant);
        query.after = self.after.map(|after| after.0);
        query.limit = self.limit.map(count);
        let page = call.store_at(self.at.as_deref())?.list(&query).await?;
        let entries = page.entries.into_iter().map(entry).collect();
        Ok(Reply::new(&Page { entries, next: page.next.map(Hex) }))
    }
}

impl Handler for Delete {
    async fn handle(self, call: Call) -> Answer<Self> {
        Ok(Reply::new(&Deleted { removed: call.store()?.delete(self.ids).await? }))
    }
}

/// The host shows the file as data block 0.
async fn open_bundle(io: Rc<dyn BlockIo>, size: u64, config: Config) -> Result<Store> {
    if io.secret().is_some() {
        return Err(Error::invalid("a bundle has no key"));
    }
    let rvf = Rvf::open(Rc::new(BlockFile { io, size })).await?;
    Ok(Bundle::open(&rvf).await?.store(config).await?)
}

struct BlockFile {
    io: Rc<dyn BlockIo>,
    size: u64,
}

impl File for BlockFile {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, len: usize) -> IoFuture<Vec<u8>> {
        let read = self.io.read(Folder::Data.key(0), offset, len);
        Box::pin(async { Ok(read.await?.unwrap_or_default()) })
    }
}
