//! The module's tensor exports as methods.

use std::path::Path;

use cairn_protocol::abi::verb;
use serde::de::DeserializeOwned;
use wasmtime::TypedFunc;

use super::imports::{self, Host};
use super::{AuditRecord, Budget, Policy, Stats, TensorDriver};
use crate::driver::TensorDirectory;
use crate::engine::abi;
use crate::engine::instance::{Instance, Span};
use crate::error::engine_failed;
use crate::{Access, Error, Result};

/// Room for the longest JSON that the engine writes.
const LEAST_SCRATCH: usize = 64 << 10;

type BlockCall = TypedFunc<(u64, u64, u32, u32, u32), i32>;

/// Blocks of floats under a tensor's id and an index. Dropping it saves the access counts.
pub struct TensorStore {
    instance: Instance<Host>,
    put: BlockCall,
    get: BlockCall,
    tick: TypedFunc<(u32, u32), i32>,
    stats: TypedFunc<(u32, u32), i32>,
    /// The one buffer through which values and JSON cross.
    scratch: Span,
}

impl TensorStore {
    pub fn open(location: impl AsRef<Path>, access: Access, policy: &Policy) -> Result<Self> {
        Self::with_driver(TensorDirectory::open(location, access)?, policy)
    }

    pub fn with_driver(driver: impl TensorDriver + 'static, policy: &Policy) -> Result<Self> {
        let host = Host { driver: Box::new(driver), last_failure: None };
        let mut instance = Instance::new(host, imports::define)?;
        let mut store = Self {
            put: instance.export("tts_put")?,
            get: instance.export("tts_get")?,
            tick: instance.export("tts_tick")?,
            stats: instance.export("tts_stats")?,
            scratch: instance.allocate(LEAST_SCRATCH)?,
            instance,
        };
        store.set_policy(policy).map(|()| store)
    }

    /// Keeps the data.
    pub fn set_policy(&mut self, policy: &Policy) -> Result<()> {
        let code = self.instance.init(&serde_json::to_vec(policy).map_err(engine_failed)?)?;
        self.check(code).map(drop)
    }

    /// After a failure, the block has its old value.
    pub fn put(&mut self, tensor: u128, block: u32, values: &[f32]) -> Result<()> {
        let room = self.room(size_of_val(values))?;
        for (bytes, value) in self.instance.bytes(room)?.as_chunks_mut().0.iter_mut().zip(values) {
            *bytes = value.to_le_bytes();
        }
        let code = self.instance.invoke(&self.put, arguments(tensor, block, room))?;
        self.check(code).map(drop)
    }

    /// A block that was evicted is `NotFound`.
    pub fn get(&mut self, tensor: u128, block: u32) -> Result<Vec<f32>> {
        let mut room = self.scratch;
        loop {
            let code = self.instance.invoke(&self.get, arguments(tensor, block, room))?;
            if code != abi::BUFFER_TOO_SMALL {
                self.check(code)?;
            }
            let count = self.instance.call(verb::LENGTH, 0)?;
            room = self.room(4 * count as usize)?;
            if code == abi::OK {
                let (values, _) = self.instance.bytes(room)?.as_chunks();
                return Ok(values.iter().copied().map(f32::from_le_bytes).collect());
            }
        }
    }

    /// Gives whether there was such a block.
    pub fn delete(&mut self, tensor: u128, block: u32) -> Result<bool> {
        let key = self.room(20)?;
        let (id, index) = self.instance.bytes(key)?.split_at_mut(16);
        id.copy_from_slice(&tensor.rotate_left(64).to_le_bytes());
        index.copy_from_slice(&block.to_le_bytes());
        let code = self.instance.try_call(verb::REMOVE, 0, Span::default(), key)?;
        Ok(self.check(code)? == 1)
    }

    /// Advances the clock, and gives how many blocks were promoted, demoted or evicted.
    pub fn tick(&mut self, budget: Budget) -> Result<u32> {
        let code = self.instance.invoke(&self.tick, (budget.bytes, budget.ops))?;
        self.check(code)
    }

    pub fn stats(&mut self) -> Result<Stats> {
        let code = self.instance.invoke(&self.stats, (self.scratch.address, self.scratch.len))?;
        self.parse(code)
    }

    /// The latest changes since this store was opened, the oldest first.
    pub fn audit(&mut self) -> Result<Vec<AuditRecord>> {
        let code = self.instance.try_call(verb::AUDIT, 0, self.scratch, Span::default())?;
        self.parse(code)
    }

    /// Writes the access counts that no tick has written yet.
    pub fn save(&mut self) -> Result<()> {
        let code = self.instance.try_call(verb::SAVE, 0, Span::default(), Span::default())?;
        self.check(code).map(drop)
    }

    /// The first `len` bytes of the scratch buffer, which grows if it must.
    fn room(&mut self, len: usize) -> Result<Span> {
        if len > self.scratch.len as usize {
            let larger = self.instance.allocate(len)?;
            self.instance.free(std::mem::replace(&mut self.scratch, larger))?;
        }
        Ok(Span { len: len as u32, ..self.scratch })
    }

    fn parse<T: DeserializeOwned>(&mut self, code: i32) -> Result<T> {
        let json = Span { len: self.check(code)?, ..self.scratch };
        serde_json::from_slice(self.instance.bytes(json)?).map_err(engine_failed)
    }

    fn check(&mut self, code: i32) -> Result<u32> {
        let cause = self.instance.host().last_failure.take().filter(|_| code == abi::IO);
        if let Ok(value) = u32::try_from(code) {
            return Ok(value);
        }
        let message = self.instance.last_error()?;
        Err(match cause {
            Some(cause) => Error::new(cause.kind(), format!("{message}: {cause}")),
            None => Error::new(abi::error_kind(code), message),
        })
    }
}

impl Drop for TensorStore {
    fn drop(&mut self) {
        // Only counts are at stake, and `save` is there for whoever wants the error.
        let _ = self.save();
    }
}

fn arguments(tensor: u128, block: u32, values: Span) -> (u64, u64, u32, u32, u32) {
    ((tensor >> 64) as u64, tensor as u64, block, values.address, values.len / 4)
}
