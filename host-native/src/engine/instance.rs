//! One instance of the module under wasmtime, with its exports as methods.

use std::sync::LazyLock;

use cairn_protocol::abi::verb;
use wasmtime::{Linker, Memory, Module, Trap, TypedFunc, WasmParams, format_err};

use super::config;
use super::imports;
use crate::error::engine_failed;
use crate::{Error, ErrorKind, Result};

static MODULE: LazyLock<Result<Module>> = LazyLock::new(|| {
    load_precompiled(include_bytes!(concat!(env!("OUT_DIR"), "/cairn.cwasm"))).map_err(|cause| {
        let advice = "If this CPU is older than the one that built Cairn, build it here, \
                      or with CAIRN_CPU=x86-64-v2";
        Error::new(ErrorKind::Io, format!("cannot load the engine: {cause:#}. {advice}"))
    })
});

/// `code` must come from the build script.
#[allow(unsafe_code)]
pub(crate) fn load_precompiled(code: &'static [u8]) -> wasmtime::Result<Module> {
    let engine = wasmtime::Engine::new(&config::shared())?;
    // SAFETY: these bytes are what the build script got from this version of wasmtime.
    unsafe { Module::deserialize(&engine, code) }
}

/// A stretch of the module's memory.
#[derive(Clone, Copy, Default)]
pub struct Span {
    pub address: u32,
    pub len: u32,
}

type Call = TypedFunc<(u32, u32, u32, u32, u32, u32), i32>;

/// Adds the three imports, served by a host of type `H`.
type Define<H> = fn(&mut Linker<H>, Memory) -> wasmtime::Result<()>;

pub struct Instance<H: 'static> {
    store: wasmtime::Store<H>,
    exports: wasmtime::Instance,
    memory: Memory,
    alloc: TypedFunc<u32, u32>,
    dealloc: TypedFunc<(u32, u32), ()>,
    init: TypedFunc<(u32, u32), i32>,
    last_error: TypedFunc<(u32, u32), i32>,
    call: Call,
    /// After a trap the engine's state is unknown, so it is never entered again.
    trap: Option<Error>,
}

impl<H> Instance<H> {
    pub fn new(host: H, define: Define<H>) -> Result<Self> {
        let module = MODULE.as_ref().map_err(Error::clone)?;
        Self::link(module, host, define).map_err(engine_failed)
    }

    fn link(module: &Module, host: H, define: Define<H>) -> wasmtime::Result<Self> {
        let mut store = wasmtime::Store::new(module.engine(), host);
        let memory_type = module.imports().find_map(|import| import.ty().memory().cloned());
        let memory_type = memory_type.ok_or_else(|| format_err!("it imports no memory"))?;
        let memory = Memory::new(&mut store, memory_type)?;

        let mut linker = Linker::new(module.engine());
        linker.define(&store, "env", "memory", memory)?;
        define(&mut linker, memory)?;
        let exports = linker.instantiate(&mut store, module)?;
        Ok(Self {
            alloc: exports.get_typed_func(&mut store, "tts_alloc")?,
            dealloc: exports.get_typed_func(&mut store, "tts_dealloc")?,
            init: exports.get_typed_func(&mut store, "tts_init")?,
            last_error: exports.get_typed_func(&mut store, "tts_last_error")?,
            call: exports.get_typed_func(&mut store, "tts_call")?,
            store,
            exports,
            memory,
            trap: None,
        })
    }

    /// Gives the code of `tts_init`.
    pub fn init(&mut self, policy: &[u8]) -> Result<i32> {
        let policy = self.copy_in(policy)?;
        let code = self.enter(|it| it.init.call(&mut it.store, (policy.address, policy.len)))?;
        self.free(policy).map(|()| code)
    }

    pub fn export<P: WasmParams>(&mut self, name: &str) -> Result<TypedFunc<P, i32>> {
        self.exports.get_typed_func(&mut self.store, name).map_err(engine_failed)
    }

    pub fn invoke<P: WasmParams>(&mut self, export: &TypedFunc<P, i32>, with: P) -> Result<i32> {
        self.enter(|it| export.call(&mut it.store, with))
    }

    pub fn host(&mut self) -> &mut H {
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

    /// Replaces `bytes` with those of the errand's record at `address`, and gives its id.
    pub fn copy_errand(&mut self, address: u32, bytes: &mut Vec<u8>) -> Result<u32> {
        let [id, address, len] = self.words(address)?;
        bytes.clear();
        bytes.extend_from_slice(self.bytes(Span { address, len })?);
        Ok(id)
    }

    pub fn words<const N: usize>(&mut self, address: u32) -> Result<[u32; N]> {
        let (words, _) = self.bytes(Span { address, len: 4 * N as u32 })?.as_chunks();
        Ok(std::array::from_fn(|index| u32::from_le_bytes(words[index])))
    }

    pub fn free(&mut self, span: Span) -> Result<()> {
        self.enter(|it| it.dealloc.call(&mut it.store, (span.address, span.len)))
    }

    /// Gives what `tts_call` returns, which may be a failure's code.
    pub fn try_call(&mut self, verb: u32, id: u32, json: Span, data: Span) -> Result<i32> {
        let arguments = (verb, id, json.address, json.len, data.address, data.len);
        self.enter(|it| it.call.call(&mut it.store, arguments))
    }

    pub fn start(&mut self, id: u32, json: Span, data: Span) -> Result<()> {
        let code = self.try_call(verb::START, id, json, data)?;
        self.check(code).map(drop)
    }

    /// Calls one of the verbs that take no buffers.
    pub fn call(&mut self, verb: u32, id: u32) -> Result<u32> {
        let code = self.try_call(verb, id, Span::default(), Span::default())?;
        self.check(code)
    }

    pub fn check(&mut self, code: i32) -> Result<u32> {
        if let Ok(value) = u32::try_from(code) {
            return Ok(value);
        }
        Err(engine_failed(format_err!("{} (code {code})", self.last_error()?)))
    }

    pub fn last_error(&mut self) -> Result<String> {
        let out = self.allocate(1024)?;
        let len = self.enter(|it| it.last_error.call(&mut it.store, (out.address, out.len)))?;
        let text = self.bytes(Span { len: out.len.min(len.max(0) as u32), ..out })?;
        let message = String::from_utf8_lossy(text).into_owned();
        self.free(out).map(|()| message)
    }

    fn enter<T>(&mut self, export: impl FnOnce(&mut Self) -> wasmtime::Result<T>) -> Result<T> {
        if let Some(trap) = &self.trap {
            return Err(trap.clone());
        }
        export(self).map_err(|cause| self.trap.insert(engine_stopped(cause)).clone())
    }
}

/// The module has no words for a failed allocation: it only traps.
fn engine_stopped(cause: wasmtime::Error) -> Error {
    match cause.downcast_ref() {
        Some(Trap::UnreachableCodeReached) => {
            engine_failed(cause.context("it may have run out of memory"))
        }
        _ => engine_failed(cause),
    }
}
