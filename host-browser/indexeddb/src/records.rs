//! How a block lies in its object store. The record under its key is one of three things:
//!
//! | Record | For |
//! |---|---|
//! | The bytes | Small blocks |
//! | A Blob, of which a range is read without the rest | Large blocks |
//! | The size, with the bytes in pieces under `KEY/OFFSET` | Those between, and all the rest where Blobs fail |
//!
//! A write that finds its key taken may still add pieces. They lie past the end of the block that
//! is there, so they are never read, and they go when it is deleted.

use crate::error::{Code, Error, Result};
use crate::events::result_of;
use js_sys::{Array, Uint8Array};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{Blob, IdbKeyRange, IdbObjectStore, IdbRequest};

/// Chromium gives any value over 64 KiB a file of its own, which doubles the time of a commit.
const PIECE_BYTES: u32 = 60 << 10;

fn piece_key(key: &str, offset: u32) -> JsValue {
    format!("{key}/{offset:08x}").into()
}

/// Gives the request that fails if the key is taken.
pub fn add(store: &IdbObjectStore, key: &str, block: &JsValue) -> Result<IdbRequest> {
    let Some(bytes) = block.dyn_ref::<Uint8Array>() else {
        return Ok(store.add_with_key(block, &key.into())?);
    };
    let size = bytes.length();
    // A copy, because a view would be stored with all of its buffer.
    let piece = |offset: u32| bytes.slice(offset, offset + PIECE_BYTES);
    if size <= PIECE_BYTES {
        return Ok(store.add_with_key(&piece(0), &key.into())?);
    }
    let request = store.add_with_key(&size.into(), &key.into())?;
    for offset in (0..size).step_by(PIECE_BYTES as usize) {
        store.add_with_key(&piece(offset), &piece_key(key, offset))?;
    }
    Ok(request)
}

pub fn delete(store: &IdbObjectStore, key: &str) -> Result<IdbRequest> {
    let keys = IdbKeyRange::bound(&key.into(), &piece_key(key, u32::MAX))?;
    Ok(store.delete(&keys)?)
}

/// The bytes from `start` to `end` of a block, whose `record` has just come from `store`.
pub async fn range(
    store: &IdbObjectStore,
    key: &str,
    record: JsValue,
    (start, end): (u32, u32),
) -> Result<Uint8Array> {
    if let Some(bytes) = record.dyn_ref::<Uint8Array>() {
        Ok(bytes.subarray(start, end))
    } else if let Some(blob) = record.dyn_ref::<Blob>() {
        if start == 0 && f64::from(end) >= blob.size() {
            return bytes_of(blob).await;
        }
        bytes_of(&blob.slice_with_f64_and_f64(start.into(), end.into())?).await
    } else if let Some(size) = record.as_f64() {
        join_pieces(store, key, start, end.min(size as u32)).await
    } else {
        Err(Error::new(Code::Io, format!("the record {key} is no block")))
    }
}

pub async fn bytes_of(blob: &Blob) -> Result<Uint8Array> {
    Ok(Uint8Array::new(&JsFuture::from(blob.array_buffer()).await?))
}

async fn join_pieces(
    store: &IdbObjectStore,
    key: &str,
    start: u32,
    end: u32,
) -> Result<Uint8Array> {
    if start >= end {
        return Ok(Uint8Array::new_with_length(0));
    }
    let first = start - start % PIECE_BYTES;
    let keys = IdbKeyRange::bound(&piece_key(key, first), &piece_key(key, end - 1))?;
    let pieces: Array = result_of(&store.get_all_with_key(&keys)?).await?.unchecked_into();
    let joined = Uint8Array::new_with_length(end - first);
    let mut filled = 0;
    // Missing pieces leave the block short or wrong, which the engine reports as damage.
    for piece in pieces.iter().filter_map(|piece| piece.dyn_into::<Uint8Array>().ok()) {
        let part = piece.subarray(0, end - first - filled);
        joined.set(&part, filled);
        filled += part.length();
    }
    Ok(joined.subarray(start - first, filled))
}
