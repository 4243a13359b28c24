//! The annex under wasmtime: the module that runs users' steps and checks signatures.

use std::sync::LazyLock;

use wasmtime::{Instance, Memory, Module, Store, TypedFunc, format_err};

use super::instance::load_precompiled;
use crate::Result;
use crate::error::engine_failed;

/// Its pages are not even read from disk before a run needs it.
static MODULE: LazyLock<Result<Module>> = LazyLock::new(|| {
    load_precompiled(include_bytes!(concat!(env!("OUT_DIR"), "/cairn-annex.cwasm")))
        .map_err(engine_failed)
});

pub struct Annex {
    store: Store<()>,
    memory: Memory,
    buffer: TypedFunc<u32, u32>,
    answer: TypedFunc<(), u32>,
}

impl Annex {
    pub fn new() -> Result<Self> {
        Self::link(MODULE.as_ref().map_err(Clone::clone)?).map_err(engine_failed)
    }

    fn link(module: &Module) -> wasmtime::Result<Self> {
        let mut store = Store::new(module.engine(), ());
        let memory_type = module.imports().find_map(|import| import.ty().memory().cloned());
        let memory_type = memory_type.ok_or_else(|| format_err!("it imports no memory"))?;
        let memory = Memory::new(&mut store, memory_type)?;
        let instance = Instance::new(&mut store, module, &[memory.into()])?;
        let buffer = instance.get_typed_func(&mut store, "tts_buffer")?;
        let answer = instance.get_typed_func(&mut store, "tts_answer")?;
        Ok(Self { store, memory, buffer, answer })
    }

    pub fn answer(&mut self, question: &[u8]) -> Result<Vec<u8>> {
        let mut exchange = || -> wasmtime::Result<_> {
            let address = self.buffer.call(&mut self.store, question.len().try_into()?)?;
            self.memory.write(&mut self.store, address as usize, question)?;
            let len = self.answer.call(&mut self.store, ())?;
            let (address, mut answer) =
                (self.buffer.call(&mut self.store, len)?, vec![0; len as usize]);
            self.memory.read(&self.store, address as usize, &mut answer)?;
            Ok(answer)
        };
        exchange().map_err(engine_failed)
    }
}
