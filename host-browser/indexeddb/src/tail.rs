//! Before each call the engine asks whether the log has grown, and after each commit whether its
//! root still stands. Each takes it several reads, and one look at the log answers them all.

use crate::connection::{Connection, TIERS};
use crate::error::{Result, text_of};
use crate::events::last_event_of;
use js_sys::Promise;
use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::rc::Rc;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{IdbKeyRange, IdbObjectStore, IdbRequest, IdbRequestReadyState};

pub const LOG: &str = TIERS[0];

type Keys = RangeInclusive<String>;

#[derive(Default)]
pub struct Tail {
    look: RefCell<Option<Rc<Look>>>,
    /// These two are what the engine asked about last, and so will ask about next.
    later_roots: RefCell<Option<Keys>>,
    checkpoint: RefCell<Option<Keys>>,
}

struct Look {
    store: IdbObjectStore,
    /// Each with the request for its first key. They are answered in order.
    probes: Vec<(Keys, IdbRequest)>,
    answered: Promise,
}

impl Tail {
    /// Whether the block is there now, if a look can tell.
    pub async fn has(&self, connection: &Connection, key: &str) -> Result<Option<bool>> {
        let is_of_use = |look: &Rc<Look>| look.probe_for(key).is_some() && look.is_current();
        let mut look = self.look.borrow().clone().filter(is_of_use);
        if key.starts_with("roots/") {
            self.later_roots.replace(Some(key.into()..="roots/~".into()));
        } else if key.starts_with("checkpoints/") {
            self.checkpoint.replace(Some(key.into()..=key.into()));
        } else if key.starts_with("commits/") && look.is_none() {
            look = Some(self.start_look(connection, key.into()..="commits/~".into())?);
        }
        let Some(look) = look else { return Ok(None) };
        JsFuture::from(look.answered.clone()).await?;
        look.finds(key)
    }

    /// Queues the look behind the transaction that is writing `key`, which saves a round trip.
    pub fn follow_write(&self, connection: &Connection, key: &str) {
        if key.starts_with("commits/")
            && let Some(checkpoint) = self.checkpoint.borrow().clone()
        {
            // If it cannot start, the reads themselves will say why.
            _ = self.start_look(connection, checkpoint);
        }
    }

    fn start_look(&self, connection: &Connection, keys: Keys) -> Result<Rc<Look>> {
        let store = connection.reading(LOG)?.object_store(LOG)?;
        let probe = |keys: Keys| -> Result<_> {
            let range = IdbKeyRange::bound(&keys.start().into(), &keys.end().into())?;
            Ok((keys, store.get_key(&range)?))
        };
        let mut probes = Vec::from_iter(self.later_roots.borrow().clone().map(probe).transpose()?);
        let (keys, request) = probe(keys)?;
        let answered = last_event_of(&request);
        probes.push((keys, request));
        let look = Rc::new(Look { store, probes, answered });
        self.look.replace(Some(look.clone()));
        Ok(look)
    }
}

impl Look {
    fn probe_for(&self, key: &str) -> Option<&IdbRequest> {
        let key = String::from(key);
        self.probes.iter().find(|(keys, _)| keys.contains(&key)).map(|(_, request)| request)
    }

    fn finds(&self, key: &str) -> Result<Option<bool>> {
        let Some(request) = self.probe_for(key) else { return Ok(None) };
        if request.error()?.is_some() {
            return Ok(None);
        }
        Ok(match request.result()?.as_string() {
            None => Some(false),
            Some(first) => (first == key).then_some(true),
        })
    }

    /// Nobody can write to the log until the transaction ends, which it cannot while an answer is
    /// due or while it takes requests. A request with no key finds out the latter without being
    /// sent, since the key is checked only if the transaction passes.
    fn is_current(&self) -> bool {
        let is_due = |(_, it): &(_, IdbRequest)| it.ready_state() == IdbRequestReadyState::Pending;
        self.probes.last().is_some_and(is_due)
            || self.store.get(&JsValue::NULL).is_err_and(|it| text_of(&it, "name") == "DataError")
    }
}
