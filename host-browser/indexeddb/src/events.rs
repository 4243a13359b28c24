//! IndexedDB's events, as futures.

use crate::error::Result;
use js_sys::{Function, Promise};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{IdbRequest, IdbTransaction};

/// Hands `listen` a function, and waits until something calls it.
pub async fn until_called(mut listen: impl FnMut(&Function)) -> JsValue {
    let called = Promise::new(&mut |resolve, _| listen(&resolve));
    JsFuture::from(called).await.expect("nothing holds the function that rejects")
}

pub fn last_event_of(request: &IdbRequest) -> Promise {
    Promise::new(&mut |resolve, _| {
        request.set_onsuccess(Some(&resolve));
        request.set_onerror(Some(&resolve));
    })
}

pub async fn result_of(request: &IdbRequest) -> Result<JsValue> {
    JsFuture::from(last_event_of(request)).await?;
    match request.error()? {
        Some(error) => Err(JsValue::from(error).into()),
        None => Ok(request.result()?),
    }
}

/// Only this proves that anything was stored: a transaction can fail after all its requests.
pub async fn completion_of(transaction: &IdbTransaction) -> Result<()> {
    let event = until_called(|wake| {
        transaction.set_oncomplete(Some(wake));
        transaction.set_onabort(Some(wake));
    })
    .await;
    match event.unchecked_into::<web_sys::Event>().type_().as_str() {
        "complete" => Ok(()),
        _ => Err(JsValue::from(transaction.error()).into()),
    }
}
