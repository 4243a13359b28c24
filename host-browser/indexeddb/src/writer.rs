//! Changes one tier. Changes that arrive while a transaction is under way share the next one.

use crate::connection::Connection;
use crate::error::{Code, Result, text_of};
use crate::events::completion_of;
use crate::records;
use crate::reserve::Reserve;
use crate::tail::{LOG, Tail};
use js_sys::{Function, Promise};
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::spawn_local;
use web_sys::{Blob, Event, IdbObjectStore, IdbRequest};

struct Change {
    key: String,
    /// Bytes or a Blob, or none for a delete.
    block: Option<JsValue>,
    resolve: Function,
    reject: Function,
}

pub struct Writer {
    connection: Rc<Connection>,
    reserve: Rc<Reserve>,
    tail: Rc<Tail>,
    tier: &'static str,
    waiting: RefCell<Vec<Change>>,
    is_running: Cell<bool>,
    uses_blobs: Cell<bool>,
    tolerate_taken_key: Closure<dyn Fn(Event)>,
}

impl Writer {
    pub fn new(
        connection: Rc<Connection>,
        reserve: Rc<Reserve>,
        tail: Rc<Tail>,
        tier: &'static str,
    ) -> Self {
        Self {
            connection,
            reserve,
            tail,
            tier,
            waiting: RefCell::default(),
            is_running: Cell::new(false),
            uses_blobs: Cell::new(true),
            tolerate_taken_key: Closure::new(tolerate_taken_key),
        }
    }

    pub fn add(self: &Rc<Self>, key: String, block: JsValue) -> Promise {
        self.enqueue(key, Some(block))
    }

    pub fn delete(self: &Rc<Self>, key: String) -> Promise {
        self.enqueue(key, None)
    }

    fn enqueue(self: &Rc<Self>, key: String, block: Option<JsValue>) -> Promise {
        if !self.is_running.replace(true) {
            spawn_local(self.clone().run());
        }
        Promise::new(&mut |resolve, reject| {
            let (key, block) = (key.clone(), block.clone());
            self.waiting.borrow_mut().push(Change { key, block, resolve, reject });
        })
    }

    async fn run(self: Rc<Self>) {
        while let Some(mut batch) = self.next_batch() {
            let outcome = self.apply(&mut batch).await;
            if outcome.as_ref().is_err_and(|error| error.code == Code::NoSpace) {
                self.reserve.doubt();
            }
            for (index, change) in batch.iter().enumerate() {
                let called = match &outcome {
                    Ok(done) => change.resolve.call1(&JsValue::NULL, &done[index].into()),
                    Err(error) => change.reject.call1(&JsValue::NULL, &error.clone().into()),
                };
                called.expect("settling a promise never throws");
            }
        }
        self.is_running.set(false);
    }

    /// Deletes are kept apart from writes, so that a full quota does not fail them too.
    fn next_batch(&self) -> Option<Vec<Change>> {
        let mut waiting = self.waiting.borrow_mut();
        let is_write = waiting.first()?.block.is_some();
        let len = waiting.iter().take_while(|change| change.block.is_some() == is_write).count();
        Some(waiting.drain(..len).collect())
    }

    /// Says for each change whether it was made.
    async fn apply(&self, batch: &mut [Change]) -> Result<Vec<bool>> {
        let writes = || batch.iter().filter_map(|change| change.block.as_ref());
        if writes().next().is_some() {
            self.reserve.ensure().await?;
        }
        if self.uses_blobs.get() && writes().any(JsValue::is_instance_of::<Blob>) {
            match self.transact(batch).await {
                // WebKit refuses Blobs in a private window, and at times in others.
                Err(error) if error.code == Code::Io => self.uses_blobs.set(false),
                outcome => return outcome,
            }
        }
        for block in batch.iter_mut().filter_map(|change| change.block.as_mut()) {
            if let Some(blob) = block.dyn_ref() {
                *block = records::bytes_of(blob).await?.into();
            }
        }
        self.transact(batch).await
    }

    async fn transact(&self, batch: &[Change]) -> Result<Vec<bool>> {
        let transaction = self.connection.writing(self.tier)?;
        transaction.set_onerror(Some(self.tolerate_taken_key.as_ref().unchecked_ref()));
        let store = transaction.object_store(self.tier)?;
        let requests: Result<Vec<_>> = batch.iter().map(|change| change.request(&store)).collect();
        if requests.is_err() {
            // If this fails too, the transaction has ended already.
            _ = transaction.abort();
        } else if let (LOG, [.., Change { key, block: Some(_), .. }]) = (self.tier, batch) {
            self.tail.follow_write(&self.connection, key);
        }
        let completion = completion_of(&transaction).await;
        let requests = requests?;
        completion?;
        requests.iter().map(|request| Ok(request.error()?.is_none())).collect()
    }
}

impl Change {
    fn request(&self, store: &IdbObjectStore) -> Result<IdbRequest> {
        match &self.block {
            Some(block) => records::add(store, &self.key, block),
            None => records::delete(store, &self.key),
        }
    }
}

/// Left alone, one taken key would abort the whole transaction.
fn tolerate_taken_key(event: Event) {
    let request = event.target().map(JsCast::unchecked_into::<IdbRequest>);
    let error = JsValue::from(request.and_then(|request| request.error().ok().flatten()));
    if text_of(&error, "name") == "ConstraintError" {
        event.prevent_default();
    }
}
