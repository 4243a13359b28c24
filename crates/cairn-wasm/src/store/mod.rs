//! The verbs of `tts_call` that carry the store's requests.

mod errands;
mod executor;
mod host_io;

use crate::buffers;
use crate::failure::{Failure, Result};
use crate::policy::Policy;
use cairn_core::Config;
use cairn_protocol::abi::code::OK;
use cairn_protocol::abi::step;
use cairn_protocol::abi::verb::*;
use cairn_service::{Reply, Service};
use executor::Step;
use host_io::HostIo;
use std::cell::RefCell;
use std::rc::Rc;

thread_local! {
    static SERVICE: RefCell<Option<Rc<Service>>> = const { RefCell::new(None) };
    /// What the host is reading: the record, and the reply that it points into.
    static SHOWN: RefCell<([u32; 6], Option<Reply>)> = const { RefCell::new(([0; 6], None)) };
}

pub fn set_policy(policy: Policy) {
    let (storage, mut config) = (Rc::new(HostIo::new(policy.capabilities)), Config::default());
    config.cache_bytes = policy.cache_bytes.unwrap_or(config.cache_bytes);
    config.trusts_index = policy.trusts_index;
    SERVICE.with_borrow_mut(|service| match service {
        Some(service) => service.configure(storage, config),
        None => *service = Some(Rc::new(Service::new(storage, config))),
    });
}

pub fn call(verb: u32, id: u32, json: (u32, u32), data: (u32, u32)) -> Result<i32> {
    let service = || SERVICE.with_borrow(Clone::clone).ok_or_else(Failure::uninitialised);
    match verb {
        START => {
            let (json, data) = (buffers::take(json.0, json.1), buffers::take(data.0, data.1));
            let report = move |progress| executor::send(id, progress);
            executor::start(id, Box::pin(service()?.serve(&json?, data?, report))).map(|()| OK)
        }
        STEP => service().map(|_| step()),
        CANCEL => {
            executor::cancel(id);
            Ok(OK)
        }
        COUNT_ERRANDS => Ok(service()?.store().map_or(0, errands::offered)),
        LEND_ERRAND => Ok(service()?.store().map_or(0, errands::lend)),
        RUN_ERRAND => Ok(errands::run(&buffers::take(data.0, data.1)?)),
        SETTLE_ERRAND => errands::settle(id, buffers::take(data.0, data.1)?),
        _ => Err(Failure::unknown_verb(verb)),
    }
}

fn step() -> i32 {
    SHOWN.with_borrow_mut(|(_, reply)| *reply = None);
    match executor::step() {
        Step::Idle => step::IDLE as i32,
        Step::Ran => step::AGAIN as i32,
        Step::Replied(id, reply) => SHOWN.with_borrow_mut(|(record, shown)| {
            let [json, data] =
                [&reply.json, &reply.data].map(|bytes| (bytes.as_ptr() as u32, bytes.len() as u32));
            *record = [id, reply.status as u32, json.0, json.1, data.0, data.1];
            *shown = Some(reply);
            record.as_ptr() as i32
        }),
    }
}
