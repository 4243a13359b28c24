//! Reads ranges of one tier's blocks.

use crate::connection::Connection;
use crate::error::{Code, Error, Result};
use crate::events::result_of;
use js_sys::{JsString, Uint8Array};
use std::cell::Cell;
use std::rc::Rc;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{Blob, IdbObjectStore, IdbRequest};

/// Writers wait for an open transaction, so a steady reader must not keep one for ever.
const REQUESTS_PER_TRANSACTION: u32 = 256;

type Ask = fn(&IdbObjectStore, &JsValue) -> std::result::Result<IdbRequest, JsValue>;

pub struct Reader {
    connection: Rc<Connection>,
    tier: &'static str,
    /// The latest transaction, and how many requests it has had.
    latest: Cell<Option<(IdbObjectStore, u32)>>,
}

impl Reader {
    pub fn new(connection: Rc<Connection>, tier: &'static str) -> Self {
        Self { connection, tier, latest: Cell::new(None) }
    }

    pub async fn read(
        &self,
        key: &JsString,
        offset: u32,
        length: u32,
    ) -> Result<Option<Uint8Array>> {
        let ask = if length == 0 { IdbObjectStore::get_key } else { IdbObjectStore::get };
        let value = result_of(&self.request(ask, key)?).await?;
        let end = offset.saturating_add(length);
        if value.is_undefined() {
            Ok(None)
        } else if length == 0 {
            Ok(Some(Uint8Array::new_with_length(0)))
        } else if let Some(bytes) = value.dyn_ref::<Uint8Array>() {
            Ok(Some(bytes.subarray(offset, end)))
        } else if let Some(blob) = value.dyn_ref::<Blob>() {
            let slice = blob.slice_with_f64_and_f64(offset.into(), end.into())?;
            Ok(Some(Uint8Array::new(&JsFuture::from(slice.array_buffer()).await?)))
        } else {
            Err(Error::new(Code::Io, format!("the record {key} is no block")))
        }
    }

    /// Joins the latest transaction if that still takes requests. It cannot be out of date, since
    /// no write to its tier can begin while it lasts.
    fn request(&self, ask: Ask, key: &JsString) -> Result<IdbRequest> {
        if let Some((store, count @ ..REQUESTS_PER_TRANSACTION)) = self.latest.take()
            && let Ok(request) = ask(&store, key)
        {
            self.latest.set(Some((store, count + 1)));
            return Ok(request);
        }
        let store = self.connection.reading(self.tier)?.object_store(self.tier)?;
        let request = ask(&store, key)?;
        self.latest.set(Some((store, 1)));
        Ok(request)
    }
}
