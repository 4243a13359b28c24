//! The functions that the module exports. Only their unmangled names are `unsafe`: no other symbol
//! in the module has them.
#![allow(unsafe_code)]

use crate::failure::{Failure, Result};
use crate::policy::Policy;
use crate::tensor::{self, session};
use crate::{buffers, imports};
use cairn_protocol::abi::code::{NULL_POINTER, OK};
use cairn_protocol::abi::verb::{AUDIT, CONTINUE, LENGTH, REMOVE, RESUME, SAVE};
use cairn_tensor::{Budget, Key};
use std::cell::RefCell;

thread_local! {
    static LAST_ERROR: RefCell<String> = const { RefCell::new(String::new()) };
}

#[unsafe(no_mangle)]
pub extern "C" fn tts_alloc(len: u32) -> u32 {
    buffers::lend(len).unwrap_or_else(|| {
        LAST_ERROR.set(format!("allocation failed: no memory left for {len} bytes"));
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
        let policy =
            buffers::with(non_null(policy, "policy_ptr")?, len, |json| Policy::parse(json))??;
        session::set_policy(policy);
        #[cfg(feature = "store")]
        crate::store::set_policy(policy);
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
    report(|| match verb {
        RESUME => imports::resume(id).map(|()| OK),
        CONTINUE => session::resume(),
        LENGTH => Ok(tensor::last_length()),
        REMOVE => tensor::remove(data, data_len),
        SAVE => tensor::save(),
        AUDIT => tensor::audit(json, json_len),
        #[cfg(feature = "store")]
        _ => crate::store::call(verb, id, (json, json_len), (data, data_len)),
        #[cfg(not(feature = "store"))]
        _ => Err(Failure::unknown_verb(verb)),
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn tts_put(high: u64, low: u64, block: u32, values: u32, count: u32) -> i32 {
    report(|| tensor::put(Key::new(high, low, block), non_null(values, "data_ptr")?, count))
}

#[unsafe(no_mangle)]
pub extern "C" fn tts_get(high: u64, low: u64, block: u32, out: u32, count: u32) -> i32 {
    report(|| tensor::get(Key::new(high, low, block), non_null(out, "out_ptr")?, count))
}

#[unsafe(no_mangle)]
pub extern "C" fn tts_tick(bytes: u32, ops: u32) -> i32 {
    report(|| tensor::tick(Budget { bytes, ops }))
}

#[unsafe(no_mangle)]
pub extern "C" fn tts_stats(out: u32, len: u32) -> i32 {
    report(|| tensor::stats(non_null(out, "out_ptr")?, len))
}

fn non_null(address: u32, name: &str) -> Result<u32> {
    if address == 0 {
        return Err(Failure::new(NULL_POINTER, format!("{name} is null")));
    }
    Ok(address)
}

pub fn report(call: impl FnOnce() -> Result<i32>) -> i32 {
    call().unwrap_or_else(|Failure { code, message }| {
        LAST_ERROR.set(message);
        code
    })
}
