//! What a handler is given.

use crate::{Reply, Result, Service};
use cairn_core::Store;
use cairn_envelope::Key;
use cairn_protocol::Operation;
use std::rc::Rc;
use zeroize::Zeroizing;

pub type Answer<O> = Result<Reply<<O as Operation>::Reply>>;

pub trait Handler: Operation {
    async fn handle(self, call: Call) -> Answer<Self>;
}

pub struct Call {
    pub service: Rc<Service>,
    pub data: Vec<u8>,
    pub report: Box<dyn Fn(Reply)>,
}

impl Call {
    pub fn store(&self) -> Result<&Store> {
        Ok(&self.service.opened()?.store)
    }

    pub fn store_at(&self, snapshot: Option<&str>) -> Result<Store> {
        let store = self.store()?;
        Ok(snapshot.map_or_else(|| store.clone(), |snapshot| store.at(snapshot)))
    }

    pub fn progress(&self) -> impl Fn(u64, u64) {
        |done, total| (self.report)(Reply::progress(done, total))
    }

    /// Wipes the request's data.
    pub fn take_key(&mut self) -> Result<Key> {
        Ok(Key::parse(&Zeroizing::new(std::mem::take(&mut self.data)))?)
    }
}
