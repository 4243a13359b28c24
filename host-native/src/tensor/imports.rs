//! The three imports, served at once from a tensor driver.

use wasmtime::{Caller, Linker, Memory, format_err};

use super::{BlockKey, TensorDriver, Tier};
use crate::engine::{abi, span};
use crate::{Error, Result};

pub struct Host {
    pub driver: Box<dyn TensorDriver>,
    /// A code carries no text, so the text waits here for the call that fails.
    pub last_failure: Option<Error>,
}

/// A tier, and the address and length of a key.
type Place = (u32, u32, u32);
type Action = fn(&mut dyn TensorDriver, Tier, &BlockKey, &mut [u8]) -> Result<i32>;

pub fn define(linker: &mut Linker<Host>, memory: Memory) -> wasmtime::Result<()> {
    for (name, action) in [("read_block", read as Action), ("write_block", write)] {
        let import = move |caller: Caller<Host>, tier, key, key_len, bytes, len| {
            serve(caller, memory, (tier, key, key_len), (bytes, len), action)
        };
        linker.func_wrap("tts_host", name, import)?;
    }
    let import = move |caller: Caller<Host>, tier, key, key_len| {
        serve(caller, memory, (tier, key, key_len), (0, 0), delete)
    };
    linker.func_wrap("tts_host", "delete_block", import).map(drop)
}

fn serve(
    mut caller: Caller<Host>,
    memory: Memory,
    (tier, key, key_len): Place,
    (bytes, len): (u32, u32),
    action: Action,
) -> wasmtime::Result<i32> {
    let (memory, host) = memory.data_and_store_mut(&mut caller);
    let key = BlockKey::try_from(&*span(memory, key, key_len)?)?;
    let tier = *Tier::ALL.get(tier as usize).ok_or_else(|| format_err!("no tier is {tier}"))?;
    Ok(action(&mut *host.driver, tier, &key, span(memory, bytes, len)?).unwrap_or_else(|error| {
        host.last_failure = Some(error);
        abi::IO
    }))
}

fn read(driver: &mut dyn TensorDriver, tier: Tier, key: &BlockKey, to: &mut [u8]) -> Result<i32> {
    Ok(match driver.read(tier, key, to)? {
        None => abi::NOT_FOUND,
        Some(len) if len > to.len() as u64 => abi::BUFFER_TOO_SMALL,
        Some(len) => len as i32,
    })
}

fn write(
    driver: &mut dyn TensorDriver,
    tier: Tier,
    key: &BlockKey,
    from: &mut [u8],
) -> Result<i32> {
    driver.write(tier, key, from).map(|()| abi::OK)
}

fn delete(driver: &mut dyn TensorDriver, tier: Tier, key: &BlockKey, _: &mut [u8]) -> Result<i32> {
    driver.delete(tier, key).map(|()| abi::OK)
}
