//! The functions that the module exports. Only their unmangled names are `unsafe`: no other symbol
//! in the module has them.
#![allow(unsafe_code)]

use crate::code::{Failure, INVALID_HANDLE, OK, Result};
use crate::executor::{self, Step};
use crate::policy::Policy;
use crate::reply::Reply;
use crate::service::Service;
use crate::{buffers, imports};
use std::cell::RefCell;
use std::rc::Rc;

const START: u32 = 1;
const STEP: u32 = 2;
const RESUME: u32 = 3;
const CANCEL: u32 = 4;

thread_local! {
    static SERVICE: RefCell<Option<Rc<Service>>> = const { RefCell::new(None) };
    static LAST_ERROR: RefCell<String> = const { RefCell::new(String::new()) };
    /// What the host is reading: the record, and the reply that it points into.
    static SHOWN: RefCell<([u32; 6], Option<Reply>)> = const { RefCell::new(([0; 6], None)) };
}

#[unsafe(no_mangle)]
pub extern "C" fn tts_alloc(len: u32) -> u32 {
    buffers::lend(len).unwrap_or_else(|| {
        LAST_ERROR.set(format!("no memory left for {len} bytes"));
        0
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn tts_dealloc(address: u32, _len: u32) {
    _ = buffers::take(address, 0);
}

#[unsafe(no_mangle)]
pub extern "C" fn tts_last_error(out: u32, out_len: u32) -> i32 {
    let copy = |out: &mut [u8]| {
        LAST_ERROR.with_borrow(|message| {
            let len = message.floor_char_boundary(out.len());
            out[..len].copy_from_slice(&message.as_bytes()[..len]);
            len as i32
        })
    };
    buffers::with(out, out_len, copy).unwrap_or_else(|failure| failure.code)
}

#[unsafe(no_mangle)]
pub extern "C" fn tts_init(policy: u32, len: u32) -> i32 {
    report(|| {
        let policy = buffers::with(policy, len, |json| Policy::parse(json))??;
        SERVICE.with_borrow_mut(|service| service.get_or_insert_default().set_policy(policy));
        Ok(OK)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn tts_call(
    verb: u32,
    id: u32,
    json: u32,
    json_len: u32,
    data: u32,
    data_len: u32,
) -> i32 {
    let service = || {
        SERVICE
            .with_borrow(Clone::clone)
            .ok_or_else(|| Failure::new(INVALID_HANDLE, "tts_init has not been called"))
    };
    report(|| match verb {
        START => {
            let (json, data) = (buffers::take(json, json_len), buffers::take(data, data_len));
            executor::start(id, service()?.serve(id, &json?, data?)).map(|()| OK)
        }
        STEP => service().map(|_| step()),
        RESUME => imports::resume(id).map(|()| OK),
        CANCEL => {
            executor::cancel(id);
            Ok(OK)
        }
        _ => Err(Failure::new(INVALID_HANDLE, format!("unknown verb {verb}"))),
    })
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

fn report(call: impl FnOnce() -> Result<i32>) -> i32 {
    call().unwrap_or_else(|Failure { code, message }| {
        LAST_ERROR.set(message);
        code
    })
}
