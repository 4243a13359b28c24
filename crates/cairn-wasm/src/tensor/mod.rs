//! The tensor calls, between the host's buffers and the store.

mod frames;
mod host;
pub mod session;

use crate::buffers;
use crate::failure::{Failure, Result};
use cairn_protocol::abi::code::{BUFFER_TOO_SMALL, INVALID_INPUT, OK};
use cairn_tensor::{Budget, Key, Moves, Record, Stats, ensure_room};
use std::cell::Cell;
use std::fmt::Write;

/// More than the JSON of a full audit ring.
const AUDIT_BYTES: usize = 40 << 10;

thread_local! {
    static LAST_LENGTH: Cell<i32> = const { Cell::new(0) };
}

pub fn put(key: Key, values: u32, count: u32) -> Result<i32> {
    session::run(async move |store| {
        let block = buffers::with_floats(values, count, |values| store.prepare(key, values))??;
        store.put(block).await?;
        Ok(OK)
    })
}

pub fn get(key: Key, out: u32, count: u32) -> Result<i32> {
    session::run(async move |store| {
        buffers::with_floats(out, count, |_| ())?;
        let block = store.fetch(key).await?;
        LAST_LENGTH.set(block.value_count() as i32);
        buffers::with_floats(out, count, |out| block.decode(out))??;
        store.touch(key);
        Ok(OK)
    })
}

/// How many values the block had that `get` last found.
pub fn last_length() -> i32 {
    LAST_LENGTH.get()
}

pub fn tick(budget: Budget) -> Result<i32> {
    session::run(async move |store| Ok(store.tick(budget).await?.total() as i32))
}

pub fn remove(key: u32, len: u32) -> Result<i32> {
    let key = buffers::with(key, len, |bytes| (&*bytes).try_into().map(Key))?
        .map_err(|_| Failure::new(INVALID_INPUT, "a tensor key has 20 bytes"))?;
    session::run(async move |store| Ok(store.remove(key).await?.into()))
}

pub fn save() -> Result<i32> {
    session::run(async |store| Ok(store.save().await.map(|()| OK)?))
}

pub fn stats(out: u32, len: u32) -> Result<i32> {
    let by_tier =
        |[hot, warm, cold]: [u64; 3]| format!(r#"{{"hot":{hot},"warm":{warm},"cold":{cold}}}"#);
    session::run(async move |store| {
        let Stats { blocks, bytes, tensors, ticks, last_tick, lost_pages } = store.stats()?;
        let Moves { promotions, demotions, evictions } = last_tick;
        let (blocks, bytes) = (by_tier(blocks), by_tier(bytes));
        let json = format!(
            "{{\"blocks_by_tier\":{blocks},\"bytes_by_tier\":{bytes},\"tensor_count\":{tensors},\
             \"last_tick_promotions\":{promotions},\"last_tick_demotions\":{demotions},\
             \"last_tick_evictions\":{evictions},\"ticks\":{ticks},\
             \"damaged_index_pages\":{lost_pages}}}"
        );
        copy_out(&json, out, len)
    })
}

pub fn audit(out: u32, len: u32) -> Result<i32> {
    session::run(async move |store| {
        ensure_room(AUDIT_BYTES)?;
        let mut json = String::with_capacity(AUDIT_BYTES);
        json.push('[');
        for (number, Record { tick, event, key, tier }) in store.audit().enumerate() {
            let comma = if number == 0 { "" } else { "," };
            let (event, tier, id, block) = (event.name(), tier.name(), key.tensor(), key.block());
            _ = write!(
                json,
                "{comma}{{\"tick\":{tick},\"event\":\"{event}\",\"tier\":\"{tier}\",\
                 \"tensor\":\"{id:032x}\",\"block\":{block}}}"
            );
        }
        json.push(']');
        copy_out(&json, out, len)
    })
}

fn copy_out(json: &str, out: u32, room: u32) -> Result<i32> {
    let len = json.len();
    let copy = |out: &mut [u8]| out.get_mut(..len).map(|out| out.copy_from_slice(json.as_bytes()));
    buffers::with(out, room, copy)?.map(|()| len as i32).ok_or_else(|| {
        Failure::new(BUFFER_TOO_SMALL, format!("the JSON has {len} bytes; the buffer holds {room}"))
    })
}
