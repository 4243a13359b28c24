//! The `ttc_*` exports. Each gives its result through a pointer, and leaves the reason for a
//! failure to `tts_last_error`. As in `exports`, only their unmangled names are `unsafe`.
#![allow(unsafe_code)]

use super::session;
use crate::buffers;
use crate::exports::{report, tts_alloc, tts_dealloc};
use crate::failure::{Failure, Result};
use crate::policy;
use cairn_protocol::abi::code::{INVALID_HANDLE, OK};
use cairn_tensor::frames::{Compressor, Segment};
use cairn_tensor::{Policy, ensure_room};
use std::cell::RefCell;

/// What a failed `ttc_create` gives, since 0 is a handle.
const NO_HANDLE: u32 = u32::MAX;

thread_local! {
    static COMPRESSORS: RefCell<Vec<Option<Compressor>>> = const { RefCell::new(Vec::new()) };
}

/// Does no work whose result the host could not receive.
fn answer(out: u32, on_failure: u32, work: impl FnOnce() -> Result<usize>) {
    let set = |value: u32| buffers::with(out, 4, |out| out.copy_from_slice(&value.to_le_bytes()));
    report(|| {
        set(on_failure)?;
        set(work()? as u32).map(|()| OK)
    });
}

fn with_compressor<T>(handle: u32, work: impl FnOnce(&mut Compressor) -> T) -> Result<T> {
    COMPRESSORS
        .with_borrow_mut(|all| all.get_mut(handle as usize)?.as_mut().map(work))
        .ok_or_else(|| Failure::new(INVALID_HANDLE, format!("there is no compressor {handle}")))
}

fn create(policy: Policy, frame_len: u32, now: u32) -> Result<usize> {
    COMPRESSORS.with_borrow_mut(|all| {
        let handle = all.iter().position(Option::is_none).unwrap_or(all.len());
        if handle == all.len() {
            ensure_room(2 * size_of_val(&all[..]))?;
            all.push(None);
        }
        all[handle] = Some(Compressor::new(policy, frame_len as usize, now)?);
        Ok(handle)
    })
}

fn take_segment(handle: u32, out: u32, room: u32) -> Result<usize> {
    Ok(with_compressor(handle, |it| buffers::with(out, room, |out| it.take_segment(out)))???)
}

#[unsafe(no_mangle)]
pub extern "C" fn ttc_create(frame_len: u32, now: u32, handle: u32) {
    answer(handle, NO_HANDLE, || {
        create(session::policy().unwrap_or_default().tensors, frame_len, now)
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn ttc_create_with_policy(
    frame_len: u32,
    now: u32,
    hot_min_score: u32,
    warm_min_score: u32,
    warm_bits: u32,
    drift_pct_q8: u32,
    group_len: u32,
    handle: u32,
) {
    answer(handle, NO_HANDLE, || {
        let policy = Policy {
            hot_min_score,
            warm_min_score,
            warm_width: policy::warm_width(warm_bits.into())
                .ok_or_else(|| policy::invalid("warm_bits must be 5 or 7"))?,
            drift_pct_q8,
            group_len: policy::group_len(group_len.into())
                .ok_or_else(|| policy::invalid("group_len must be from 1 to 65535"))?,
            max_total_bytes: None,
        };
        create(policy, frame_len, now)
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn ttc_free(handle: u32) {
    COMPRESSORS.with_borrow_mut(|all| all.get_mut(handle as usize).map(Option::take));
}

#[unsafe(no_mangle)]
pub extern "C" fn ttc_touch(handle: u32, now: u32) {
    report(|| with_compressor(handle, |it| it.touch(now)).map(|()| OK));
}

#[unsafe(no_mangle)]
pub extern "C" fn ttc_set_access(handle: u32, accesses: u32, last_access: u32) {
    report(|| with_compressor(handle, |it| it.set_access(accesses, last_access)).map(|()| OK));
}

#[unsafe(no_mangle)]
pub extern "C" fn ttc_push_frame(
    handle: u32,
    now: u32,
    frame: u32,
    count: u32,
    out: u32,
    room: u32,
    written: u32,
) {
    answer(written, 0, || {
        with_compressor(handle, |it| {
            buffers::with_floats(frame, count, |new| it.push(new, now))
        })???;
        take_segment(handle, out, room)
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn ttc_flush(handle: u32, out: u32, room: u32, written: u32) {
    answer(written, 0, || {
        with_compressor(handle, Compressor::finish)??;
        take_segment(handle, out, room)
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn ttc_decode_segment(segment: u32, len: u32, out: u32, room: u32, written: u32) {
    answer(written, 0, || {
        buffers::with_input((segment, len), out, |bytes| {
            let segment = Segment::parse(bytes)?;
            buffers::with_floats(out, room, |out| segment.decode(out))??;
            Ok(segment.value_count())
        })?
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn ttc_alloc(len: u32, address: u32) {
    answer(address, 0, || Ok(tts_alloc(len) as usize));
}

#[unsafe(no_mangle)]
pub extern "C" fn ttc_dealloc(address: u32, len: u32) {
    tts_dealloc(address, len);
}
