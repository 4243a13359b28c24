//! One instance of the module under wasmtime, with its exports as methods.

use std::sync::{Arc, LazyLock};

use wasmtime::{Linker, Memory, Module, TypedFunc, format_err};

use super::abi::{self, Verb};
use super::config;
use super::imports::{self, Host};
use crate::{Driver, Error, ErrorKind, Result};

static MODULE: LazyLock<Result<Module>> = LazyLock::new(|| {
    load_module().map_err(|cause| {
        let advice = "If this CPU is older than the one that built Cairn, build it here, \
                      or with CAIRN_CPU=x86-64-v2";
        Error::new(ErrorKind::Io, format!("cannot load the engine: {cause:#}. {advice}"))
    })
});

#[allow(unsafe_code)]
fn load_module() -> wasmtime::Result<Module> {
    let engine = wasmtime::Engine::new(&config::shared())?;
    let code = include_bytes!(concat!(env!("OUT_DIR"), "/cairn.cwasm"));
    // SAFETY: these bytes are what the build script got from this version of wasmtime.
    unsafe { Module::deserialize(&engine, code.as_slice()) }
}

/// A stretch of the module's memory.
#[derive(Clone, Copy, Default)]
pub struct Span {
    pub address: u32,
    pub len: u32,
}

type Call = TypedFunc<(u32, u32, u32, u32, u32, u32), i32>;

pub struct Instance {
    store: wasmtime::Store<Host>,
    memory: Memory,
    alloc: TypedFunc<u32, u32>,
    dealloc: TypedFunc<(u32, u32), ()>,
    init: TypedFunc<(u32, u32), i32>,
    last_error: TypedFunc<(u32, u32), i32>,
    call: Call,
    /// After a trap the engine's state is unknown, so it is never entered again.
    trap: Option<Error>,
}

impl Instance {
    pub fn new(driver: Arc<dyn Driver>) -> Result<Self> {
        let module = MODULE.as_ref().map_err(Error::clone)?;
        let mut instance = Self::link(module, driver).map_err(engine_failed)?;
        let policy = instance.copy_in(abi::POLICY.as_bytes())?;
        let code =
            instance.enter(|it| it.init.call(&mut it.store, (policy.address, policy.len)))?;
        instance.check(code)?;
        instance.free(policy)?;
        Ok(instance)
    }

    fn link(module: &Module, driver: Arc<dyn Driver>) -> wasmtime::Result<Self> {
        let mut store = wasmtime::Store::new(module.engine(), Host::new(driver));
        let memory_type = module.imports().find_map(|import| import.ty().memory().cloned());
        let memory_type = memory_type.ok_or_else(|| format_err!("it imports no memory"))?;
        let memory = Memory::new(&mut store, memory_type)?;

        let mut linker = Linker::new(module.engine());
        linker.define(&store, "env", "memory", memory)?;
        imports::define(&mut linker, memory)?;
        let exports = linker.instantiate(&mut store, module)?;
        Ok(Self {
            alloc: exports.get_typed_func(&mut store, "tts_alloc")?,
            dealloc: exports.get_typed_func(&mut store, "tts_dealloc")?,
            init: exports.get_typed_func(&mut store, "tts_init")?,
            last_error: exports.get_typed_func(&mut store, "tts_last_error")?,
            call: exports.get_typed_func(&mut store, "tts_call")?,
            store,
            memory,
            trap: None,
        })
    }

    pub fn host(&mut self) -> &mut Host {
        self.store.data_mut()
    }

    pub fn bytes(&mut self, span: Span) -> Result<&mut [u8]> {
        let memory = self.memory.data_mut(&mut self.store);
        imports::span(memory, span.address, span.len).map_err(engine_failed)
    }

    pub fn allocate(&mut self, len: usize) -> Result<Span> {
        let out_of_memory = || engine_failed(format_err!("it has no room for {len} bytes"));
        let len = u32::try_from(len).map_err(|_| out_of_memory())?;
        match self.enter(|it| it.alloc.call(&mut it.store, len))? {
            0 => Err(out_of_memory()),
            address => Ok(Span { address, len }),
        }
    }

    pub fn copy_in(&mut self, bytes: &[u8]) -> Result<Span> {
        let span = self.allocate(bytes.len())?;
        self.bytes(span)?.copy_from_slice(bytes);
        Ok(span)
    }

    pub fn free(&mut self, span: Span) -> Result<()> {
        self.enter(|it| it.dealloc.call(&mut it.store, (span.address, span.len)))
    }

    pub fn start(&mut self, id: u32, json: Span, data: Span) -> Result<()> {
        let arguments = (Verb::Start as u32, id, json.address, json.len, data.address, data.len);
        let code = self.enter(|it| it.call.call(&mut it.store, arguments))?;
        self.check(code).map(drop)
    }

    /// Calls one of the verbs that take no buffers.
    pub fn call(&mut self, verb: Verb, id: u32) -> Result<u32> {
        let code = self.enter(|it| it.call.call(&mut it.store, (verb as u32, id, 0, 0, 0, 0)))?;
        self.check(code)
    }

    fn check(&mut self, code: i32) -> Result<u32> {
        if let Ok(value) = u32::try_from(code) {
            return Ok(value);
        }
        let out = self.allocate(1024)?;
        let len = self.enter(|it| it.last_error.call(&mut it.store, (out.address, out.len)))?;
        let text = self.bytes(Span { len: out.len.min(len.max(0) as u32), ..out })?;
        let error = engine_failed(format_err!("{} (code {code})", String::from_utf8_lossy(text)));
        self.free(out)?;
        Err(error)
    }

    fn enter<T>(&mut self, export: impl FnOnce(&mut Self) -> wasmtime::Result<T>) -> Result<T> {
        if let Some(trap) = &self.trap {
            return Err(trap.clone());
        }
        export(self).map_err(|cause| self.trap.insert(engine_failed(cause)).clone())
    }
}

pub fn engine_failed(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Io, format!("the engine failed: {cause:#}"))
}
