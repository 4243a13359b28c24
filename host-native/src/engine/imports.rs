//! The three functions through which the engine reaches its blocks.

use std::sync::Arc;

use wasmtime::{Caller, Linker, Memory, format_err};

use super::abi;
use super::workers::{Answer, Job, Outcome, Task, Workers};
use crate::Error;
use crate::driver::{Driver, Key, Written};

/// A read key ends in a zero byte and a 64-bit offset.
const RANGE_SUFFIX: u32 = 9;

/// The host's side of one instance.
pub struct Host {
    driver: Arc<dyn Driver>,
    pub workers: Workers,
    /// The finished job whose import the engine is about to repeat.
    pub resumed: Option<Outcome>,
    /// A code carries no text, so the text waits here for the request that fails.
    pub last_failure: Option<Error>,
}

impl Host {
    pub fn new(driver: Arc<dyn Driver>) -> Self {
        let workers = Workers::new(Arc::clone(&driver));
        Self { driver, workers, resumed: None, last_failure: None }
    }

    fn read(&mut self, ticket: u32, key: Key, offset: u64, buffer: &mut [u8]) -> i32 {
        if self.driver.is_remote() {
            let len = buffer.len();
            return self.defer(ticket, key, buffer, || Task::Read { offset, len });
        }
        match self.driver.read(&key, offset, buffer) {
            Ok(Some(count)) => count as i32,
            Ok(None) => abi::NOT_FOUND,
            Err(error) => self.fail(error),
        }
    }

    fn write(&mut self, ticket: u32, key: Key, bytes: &[u8]) -> i32 {
        self.defer(ticket, key, &mut [], || Task::Write(bytes.to_vec()))
    }

    fn delete(&mut self, ticket: u32, key: Key) -> i32 {
        if self.driver.is_remote() {
            return self.defer(ticket, key, &mut [], || Task::Delete);
        }
        self.driver.delete(&key).map_or_else(|error| self.fail(error), |()| abi::OK)
    }

    /// Gives an import's task to a worker or, when the engine repeats the import, its result.
    fn defer(&mut self, ticket: u32, key: Key, dst: &mut [u8], task: impl Fn() -> Task) -> i32 {
        let code = match self.resumed.take_if(|outcome| outcome.ticket == ticket) {
            None => self.workers.submit(Job { ticket, key, task: task() }).map(|()| abi::PENDING),
            Some(outcome) => outcome.result.map(|answer| match answer {
                Answer::Read(Some(bytes)) => {
                    dst[..bytes.len()].copy_from_slice(&bytes);
                    bytes.len() as i32
                }
                Answer::Read(None) => abi::NOT_FOUND,
                Answer::Written(Written::AlreadyExists) => abi::EXISTS,
                Answer::Written(Written::Created) | Answer::Deleted => abi::OK,
            }),
        };
        code.unwrap_or_else(|error| self.fail(error))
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
            let ticket = key;
            let key = key_at(memory, tier, key, name_len)?;
            Ok(host.read(ticket, key, u64::from_le_bytes(offset), span(memory, dst, len)?))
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
            Ok(host.delete(key, key_at(memory, tier, key, key_len)?))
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
