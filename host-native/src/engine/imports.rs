//! The three functions through which the engine reaches its blocks.

use std::sync::Arc;

use wasmtime::{Caller, Linker, Memory, format_err};

use super::abi;
use super::writers::{Job, Outcome, Writers};
use crate::Error;
use crate::driver::{Driver, Key, Written};

/// A read key ends in a zero byte and a 64-bit offset.
const RANGE_SUFFIX: u32 = 9;

/// The host's side of one instance.
pub struct Host {
    driver: Arc<dyn Driver>,
    pub writers: Writers,
    /// The finished write whose import the engine is about to repeat.
    pub resumed: Option<Outcome>,
    /// A code carries no text, so the text waits here for the request that fails.
    pub last_failure: Option<Error>,
}

impl Host {
    pub fn new(driver: Arc<dyn Driver>) -> Self {
        let writers = Writers::new(Arc::clone(&driver));
        Self { driver, writers, resumed: None, last_failure: None }
    }

    fn read(&mut self, key: &Key, offset: u64, buffer: &mut [u8]) -> i32 {
        match self.driver.read(key, offset, buffer) {
            Ok(Some(count)) => count as i32,
            Ok(None) => abi::NOT_FOUND,
            Err(error) => self.fail(error),
        }
    }

    fn write(&mut self, ticket: u32, key: Key, bytes: &[u8]) -> i32 {
        let code = match self.resumed.take_if(|outcome| outcome.ticket == ticket) {
            Some(outcome) => outcome.result.map(|written| match written {
                Written::Created => abi::OK,
                Written::AlreadyExists => abi::EXISTS,
            }),
            None => {
                let job = Job { ticket, key, bytes: bytes.to_vec() };
                self.writers.submit(job).map(|()| abi::PENDING)
            }
        };
        code.unwrap_or_else(|error| self.fail(error))
    }

    fn delete(&mut self, key: &Key) -> i32 {
        self.driver.delete(key).map_or_else(|error| self.fail(error), |()| abi::OK)
    }

    fn fail(&mut self, error: Error) -> i32 {
        abi::failure_code(self.last_failure.insert(error).kind())
    }
}

pub fn define(linker: &mut Linker<Host>, memory: Memory) -> wasmtime::Result<()> {
    linker.func_wrap(
        "tts_host",
        "read_block",
        move |mut caller: Caller<Host>, tier: u32, key: u32, key_len: u32, dst: u32, len: u32| {
            let (memory, host) = memory.data_and_store_mut(&mut caller);
            let name_len = key_len.saturating_sub(RANGE_SUFFIX);
            let offset = span(memory, key, key_len)?.last_chunk().copied().unwrap_or_default();
            let key = key_at(memory, tier, key, name_len)?;
            Ok(host.read(&key, u64::from_le_bytes(offset), span(memory, dst, len)?))
        },
    )?;
    linker.func_wrap(
        "tts_host",
        "write_block",
        move |mut caller: Caller<Host>, tier: u32, key: u32, key_len: u32, src: u32, len: u32| {
            let (memory, host) = memory.data_and_store_mut(&mut caller);
            let ticket = key;
            let key = key_at(memory, tier, key, key_len)?;
            Ok(host.write(ticket, key, span(memory, src, len)?))
        },
    )?;
    linker.func_wrap(
        "tts_host",
        "delete_block",
        move |mut caller: Caller<Host>, tier: u32, key: u32, key_len: u32| {
            let (memory, host) = memory.data_and_store_mut(&mut caller);
            Ok(host.delete(&key_at(memory, tier, key, key_len)?))
        },
    )?;
    Ok(())
}

fn key_at(memory: &mut [u8], tier: u32, address: u32, len: u32) -> wasmtime::Result<Key> {
    let text = String::from_utf8_lossy(span(memory, address, len)?);
    let key = abi::tier(tier).and_then(|tier| Key::parse(tier, &text));
    key.ok_or_else(|| format_err!("{text:?} is not a key of tier {tier}"))
}

/// The bytes at an address that the engine gave.
pub fn span(memory: &mut [u8], address: u32, len: u32) -> wasmtime::Result<&mut [u8]> {
    let bytes = memory.get_mut(address as usize..).and_then(|rest| rest.get_mut(..len as usize));
    bytes.ok_or_else(|| format_err!("{len} bytes at {address} lie outside the memory"))
}
