//! Keeps a store's blocks in IndexedDB, with an object store for each tier.
//!
//! `add` makes a write create-only and a transaction makes it atomic. Every transaction is strict,
//! so a write is durable when it is answered. Blocks stay JavaScript objects throughout, and are
//! never copied into this module's memory.

#![cfg(target_arch = "wasm32")]

mod connection;
mod error;
mod events;
mod reader;
mod records;
mod reserve;
mod tail;
#[cfg(test)]
mod tests;
mod writer;

use connection::{Connection, TIERS};
use js_sys::Promise;
use reader::Reader;
use reserve::Reserve;
use std::rc::Rc;
use tail::Tail;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::future_to_promise;
use writer::Writer;

/// An open database. Its promises reject with `{ code, message }`, as a `CairnError` has them.
#[wasm_bindgen]
pub struct Database {
    connection: Rc<Connection>,
    reserve: Rc<Reserve>,
    readers: [Rc<Reader>; 3],
    writers: [Rc<Writer>; 3],
}

#[wasm_bindgen]
impl Database {
    /// Gives up after `patience` milliseconds, because a request that is queued behind another
    /// tab's blocked upgrade gets no event.
    pub async fn open(name: String, create: bool, patience: u32) -> Result<Database, JsValue> {
        let connection = Rc::new(Connection::open(&name, create, patience).await?);
        let reserve = Rc::new(Reserve::new(connection.clone()));
        let tail = Rc::<Tail>::default();
        Ok(Self {
            readers: TIERS.map(|tier| Rc::new(Reader::new(connection.clone(), tail.clone(), tier))),
            writers: TIERS.map(|tier| {
                Rc::new(Writer::new(connection.clone(), reserve.clone(), tail.clone(), tier))
            }),
            connection,
            reserve,
        })
    }

    /// Gives up to `length` bytes, or `undefined` if the block is absent.
    pub fn read(&self, tier: usize, key: String, offset: u32, length: u32) -> Promise {
        let reader = self.readers[tier].clone();
        future_to_promise(async move { Ok(reader.read(&key, offset, length).await?.into()) })
    }

    /// Takes bytes or a Blob. Gives false if the key is taken.
    pub fn write(&self, tier: usize, key: String, block: JsValue) -> Promise {
        self.writers[tier].add(key, block)
    }

    pub fn delete(&self, tier: usize, key: String) -> Promise {
        self.writers[tier].delete(key)
    }

    /// Gives the reserved room back to the quota, until `keep_reserve`.
    #[wasm_bindgen(js_name = spendReserve)]
    pub fn spend_reserve(&self) -> Promise {
        let reserve = self.reserve.clone();
        future_to_promise(async move { Ok(reserve.spend().await.map(|()| JsValue::UNDEFINED)?) })
    }

    /// Ends one `spend_reserve`.
    #[wasm_bindgen(js_name = keepReserve)]
    pub fn keep_reserve(&self) {
        self.reserve.keep();
    }

    pub fn close(&self) {
        self.connection.close();
    }
}
