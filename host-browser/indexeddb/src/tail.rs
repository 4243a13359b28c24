//! Before each call the engine asks, in several reads one after another, whether the log has grown.
//! Usually it has not, and one look at the ends of the log's folders answers them all.

use crate::connection::{Connection, TIERS};
use crate::error::{Result, text_of};
use crate::events::last_event_of;
use js_sys::Promise;
use std::cell::RefCell;
use std::rc::Rc;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{IdbKeyRange, IdbObjectStore, IdbRequest};

const LOG: &str = TIERS[0];

#[derive(Default)]
pub struct Tail {
    look: RefCell<Option<Rc<Look>>>,
    /// The root that the engine asked about last, and so will ask about next.
    next_root: RefCell<Option<String>>,
}

struct Look {
    store: IdbObjectStore,
    /// Ranges of keys, each with the request for the first key in it.
    probes: Vec<(IdbKeyRange, IdbRequest)>,
    answered: Promise,
}

impl Tail {
    /// True only if the block is surely absent now. False says nothing.
    pub async fn lacks(&self, connection: &Connection, key: &str) -> Result<bool> {
        if key.starts_with("roots/") {
            self.next_root.replace(Some(key.into()));
        }
        let look = match self.look.take().filter(|look| look.is_current()) {
            Some(look) => look,
            None if key.starts_with("commits/") => {
                Rc::new(Look::new(connection, key, self.next_root.borrow().as_deref())?)
            }
            None => return Ok(false),
        };
        self.look.replace(Some(look.clone()));
        JsFuture::from(look.answered.clone()).await?;
        for (range, request) in &look.probes {
            if range.includes(&key.into())? {
                return Ok(request.error()?.is_none() && request.result()?.is_undefined());
            }
        }
        Ok(false)
    }
}

impl Look {
    fn new(connection: &Connection, commit: &str, root: Option<&str>) -> Result<Self> {
        let store = connection.reading(LOG)?.object_store(LOG)?;
        let probe = |first: &str, end: &str| -> Result<_> {
            let range = IdbKeyRange::bound(&first.into(), &end.into())?;
            store.get_key(&range).map(|request| Ok((range, request)))?
        };
        let mut probes = Vec::from_iter(root.map(|root| probe(root, "roots/~")).transpose()?);
        // Requests are answered in order, so this one comes last.
        let (range, request) = probe(commit, "commits/~")?;
        let answered = last_event_of(&request);
        probes.push((range, request));
        Ok(Self { store, probes, answered })
    }

    /// Nobody can write to the log while the transaction still takes requests. One with no key
    /// finds that out without being sent, since the key is checked only if the transaction passes.
    fn is_current(&self) -> bool {
        self.store.get(&JsValue::NULL).is_err_and(|error| text_of(&error, "name") == "DataError")
    }
}
