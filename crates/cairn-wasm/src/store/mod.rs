//! The verbs of `tts_call` that carry the store's requests.

mod bundles;
mod chunks;
mod code;
mod collecting;
mod download;
mod envelope;
mod errands;
mod exclude;
mod executor;
mod handles;
mod host_io;
mod jobs;
mod labels;
mod programs;
mod reply;
mod request;
mod service;
mod snapshots;
mod stamps;
mod sync;
mod transfer;

use crate::buffers;
use crate::code::{Failure, OK, Result};
use crate::policy::Policy;
use executor::Step;
use reply::Reply;
use service::Service;
use std::cell::RefCell;
use std::rc::Rc;

const START: u32 = 1;
const STEP: u32 = 2;
const CANCEL: u32 = 4;
const COUNT_ERRANDS: u32 = 10;
const LEND_ERRAND: u32 = 11;
const RUN_ERRAND: u32 = 12;
const SETTLE_ERRAND: u32 = 13;

thread_local! {
    static SERVICE: RefCell<Option<Rc<Service>>> = const { RefCell::new(None) };
    /// What the host is reading: the record, and the reply that it points into.
    static SHOWN: RefCell<([u32; 6], Option<Reply>)> = const { RefCell::new(([0; 6], None)) };
}

pub fn set_policy(policy: Policy) {
    SERVICE.with_borrow_mut(|service| service.get_or_insert_default().set_policy(policy));
}

pub fn call(verb: u32, id: u32, json: (u32, u32), data: (u32, u32)) -> Result<i32> {
    let service = || SERVICE.with_borrow(Clone::clone).ok_or_else(Failure::uninitialised);
    match verb {
        START => {
            let (json, data) = (buffers::take(json.0, json.1), buffers::take(data.0, data.1));
            executor::start(id, service()?.serve(id, &json?, data?)).map(|()| OK)
        }
        STEP => service().map(|_| step()),
        CANCEL => {
            executor::cancel(id);
            Ok(OK)
        }
        COUNT_ERRANDS => Ok(service()?.open_store().map_or(0, errands::offered)),
        LEND_ERRAND => Ok(service()?.open_store().map_or(0, errands::lend)),
        RUN_ERRAND => Ok(errands::run(&buffers::take(data.0, data.1)?)),
        SETTLE_ERRAND => errands::settle(id, buffers::take(data.0, data.1)?),
        _ => Err(Failure::unknown_verb(verb)),
    }
}

fn step() -> i32 {
    SHOWN.with_borrow_mut(|(_, reply)| *reply = None);
    match executor::step() {
        Step::Idle => 0,
        Step::Ran => 1,
        Step::Replied(id, reply) => SHOWN.with_borrow_mut(|(record, shown)| {
            let [json, data] =
                [&reply.json, &reply.data].map(|bytes| (bytes.as_ptr() as u32, bytes.len() as u32));
            *record = [id, reply.status as u32, json.0, json.1, data.0, data.1];
            *shown = Some(reply);
            record.as_ptr() as i32
        }),
    }
}
