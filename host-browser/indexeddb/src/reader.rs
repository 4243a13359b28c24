//! Reads ranges of one tier's blocks.

use crate::connection::Connection;
use crate::error::Result;
use crate::events::result_of;
use crate::records;
use crate::tail::{LOG, Tail};
use js_sys::Uint8Array;
use std::cell::Cell;
use std::rc::Rc;
use wasm_bindgen::prelude::*;
use web_sys::{IdbObjectStore, IdbRequest};

/// Writers wait for an open transaction, so a steady reader must not keep one for ever.
const REQUESTS_PER_TRANSACTION: u32 = 256;

type Ask = fn(&IdbObjectStore, &JsValue) -> std::result::Result<IdbRequest, JsValue>;

pub struct Reader {
    connection: Rc<Connection>,
    tier: &'static str,
    tail: Rc<Tail>,
    /// The latest transaction, and how many requests it has had.
    latest: Cell<Option<(IdbObjectStore, u32)>>,
}

impl Reader {
    pub fn new(connection: Rc<Connection>, tail: Rc<Tail>, tier: &'static str) -> Self {
        Self { connection, tier, tail, latest: Cell::new(None) }
    }

    pub async fn read(&self, key: &str, offset: u32, length: u32) -> Result<Option<Uint8Array>> {
        if self.tier == LOG && offset == 0 {
            match self.tail.has(&self.connection, key).await? {
                Some(false) => return Ok(None),
                Some(true) if length == 0 => return Ok(Some(Uint8Array::new_with_length(0))),
                _ => {}
            }
        }
        let ask = if length == 0 { IdbObjectStore::get_key } else { IdbObjectStore::get };
        let (store, request) = self.request(ask, &key.into())?;
        let record = result_of(&request).await?;
        if record.is_undefined() {
            Ok(None)
        } else if length == 0 {
            Ok(Some(Uint8Array::new_with_length(0)))
        } else {
            let range = (offset, offset.saturating_add(length));
            records::range(&store, key, record, range).await.map(Some)
        }
    }

    /// Joins the latest transaction if that still takes requests. It cannot be out of date, since
    /// no write to its tier can begin while it lasts.
    fn request(&self, ask: Ask, key: &JsValue) -> Result<(IdbObjectStore, IdbRequest)> {
        if let Some((store, count @ ..REQUESTS_PER_TRANSACTION)) = self.latest.take()
            && let Ok(request) = ask(&store, key)
        {
            self.latest.set(Some((store.clone(), count + 1)));
            return Ok((store, request));
        }
        let store = self.connection.reading(self.tier)?.object_store(self.tier)?;
        let request = ask(&store, key)?;
        self.latest.set(Some((store.clone(), 1)));
        Ok((store, request))
    }
}
