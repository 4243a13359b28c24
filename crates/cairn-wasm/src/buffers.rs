//! The buffers lent to the host. They stay in a table, so an address from the host is looked up
//! and never trusted.

use crate::failure::{Failure, Result};
use cairn_protocol::abi::code::NULL_POINTER;
use std::cell::RefCell;
use std::collections::BTreeMap;

thread_local! {
    static LENT: RefCell<BTreeMap<u32, Vec<u8>>> = const { RefCell::new(BTreeMap::new()) };
}

/// The address of `len` zero bytes.
pub fn lend(len: u32) -> Option<u32> {
    cairn_tensor::ensure_room(len as usize).ok()?;
    // Even an empty buffer needs an address of its own.
    let mut buffer = Vec::<u8>::with_capacity(len.max(1) as usize);
    buffer.resize(len as usize, 0);
    let address = buffer.as_mut_ptr() as u32;
    LENT.with_borrow_mut(|lent| lent.insert(address, buffer));
    Some(address)
}

/// Takes a buffer back, cut to `len`. Address 0 is the empty buffer.
pub fn take(address: u32, len: u32) -> Result<Vec<u8>> {
    let buffer = LENT.with_borrow_mut(|lent| lent.remove(&address));
    let mut buffer = buffer
        .or((address == 0).then(Vec::new))
        .filter(|buffer| buffer.len() >= len as usize)
        .ok_or_else(|| unknown(address, len))?;
    buffer.truncate(len as usize);
    Ok(buffer)
}

/// Uses part of a buffer that stays the host's.
pub fn with<T>(address: u32, len: u32, work: impl FnOnce(&mut [u8]) -> T) -> Result<T> {
    LENT.with_borrow_mut(|lent| find(lent, address, len).map(work))
}

/// As [`with`], for `count` floats.
pub fn with_floats<T>(address: u32, count: u32, work: impl FnOnce(&mut [f32]) -> T) -> Result<T> {
    with(address, count.saturating_mul(4), |bytes| bytemuck::try_cast_slice_mut(bytes).map(work))?
        .map_err(|_| {
            Failure::new(NULL_POINTER, format!("address {address} is not a multiple of 4"))
        })
}

/// As [`with`], for bytes that `work` reads while it uses another buffer.
pub fn with_input<T>(
    (address, len): (u32, u32),
    other: u32,
    work: impl FnOnce(&[u8]) -> T,
) -> Result<T> {
    with(address, len, |_| ())?;
    let start_of = |at| LENT.with_borrow(|lent| lent.range(..=at).next_back().map(|it| *it.0));
    let Some(start) = start_of(address).filter(|&start| Some(start) != start_of(other)) else {
        // The two may overlap.
        cairn_tensor::ensure_room(len as usize)?;
        return Ok(work(&with(address, len, |bytes| bytes.to_vec())?));
    };
    let swap = |new| LENT.with_borrow_mut(|lent| lent.insert(start, new)).unwrap_or_default();
    let buffer = swap(Vec::new());
    let result = work(&buffer[(address - start) as usize..][..len as usize]);
    swap(buffer);
    Ok(result)
}

fn find(lent: &mut BTreeMap<u32, Vec<u8>>, address: u32, len: u32) -> Result<&mut [u8]> {
    let nearest = lent.range_mut(..=address).next_back();
    let rest = nearest.and_then(|(start, buffer)| buffer.get_mut((address - start) as usize..));
    rest.and_then(|rest| rest.get_mut(..len as usize)).ok_or_else(|| unknown(address, len))
}

fn unknown(address: u32, len: u32) -> Failure {
    if address == 0 {
        return Failure::new(NULL_POINTER, "a pointer is null");
    }
    Failure::new(NULL_POINTER, format!("tts_alloc has given no {len} bytes at address {address}"))
}
