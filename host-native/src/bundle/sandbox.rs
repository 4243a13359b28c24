//! Runs a bundle's module with a cap on its memory, its time and its output.
//!
//! This crate holds no compiler. Cairn's own modules come as machine code, and any other runs in
//! Cairn's interpreter, inside the same limits.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::time::{Duration, Instant};
use std::{panic, thread};

use wasmtime::{Caller, Engine, Instance, Linker, Module, ResourceLimiter, Trap, UpdateDeadline};

use super::{BootOptions, BundleFile, COMBINED, INTERPRETER, KERNEL};
use crate::engine::{config, span};
use crate::{Error, ErrorKind, Result};

const HEADER_LEN: usize = 64;
const EPOCH: Duration = Duration::from_millis(50);
/// A module earns a second for each so many bytes that it writes.
const SLOWEST_OUTPUT: f64 = 65_536.0;

macro_rules! machine_code {
    ($name:literal) => {
        include_bytes!(concat!(env!("OUT_DIR"), "/cairn-", $name, ".cwasm"))
    };
}

/// The interpreter is first.
static COMPILED: [(&[u8], &[u8]); 3] = [
    (INTERPRETER, machine_code!("interpreter")),
    (KERNEL, machine_code!("kernel")),
    (COMBINED, machine_code!("combined")),
];

struct Limits {
    file: Arc<BundleFile>,
    memory: usize,
    deadline: Instant,
    output: Option<SyncSender<Vec<u8>>>,
    output_left: u64,
}

pub struct Sandbox {
    store: wasmtime::Store<Limits>,
    instance: Instance,
    patience: Duration,
}

impl Sandbox {
    /// `stages` are payloads of WASM segments, not compressed. Each loads the next.
    pub fn new(file: Arc<BundleFile>, mut stages: &[&[u8]], options: &BootOptions) -> Result<Self> {
        let own = COMPILED.iter().find(|(wasm, _)| *wasm == &stages[0][HEADER_LEN..]);
        let (_, code) = own.inspect(|_| stages = &stages[1..]).unwrap_or(&COMPILED[0]);
        let memory = options.memory.try_into().unwrap_or(usize::MAX);
        let limits =
            Limits { file, memory, deadline: Instant::now(), output: None, output_left: 0 };
        let (store, instance) = instantiate(code, limits).map_err(explain)?;
        let mut sandbox = Self { store, instance, patience: options.timeout };
        for stage in stages {
            if sandbox.call("load", 0, stage, 0, &mut |_| Ok(()))? != 0 {
                return Err(stopped("it is not valid, or imports more than its own file"));
            }
        }
        Ok(sandbox)
    }

    /// Gives the export's status. What the module writes, `most` bytes at most, goes to `write`.
    pub fn call(
        &mut self,
        export: &str,
        operation: u32,
        input: &[u8],
        most: u64,
        write: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<i32> {
        let (output, pieces) = mpsc::sync_channel(4);
        let limits = self.store.data_mut();
        limits.deadline = Instant::now() + self.patience.min(Duration::from_secs(u32::MAX.into()));
        (limits.output, limits.output_left) = (Some(output), most);
        let engine = self.store.engine().clone();
        thread::scope(|scope| {
            let guest = scope.spawn(|| {
                let status = self.enter(export, operation, input);
                self.store.data_mut().output = None;
                status
            });
            let (running, ended) = mpsc::channel::<()>();
            scope.spawn(move || {
                while ended.recv_timeout(EPOCH) == Err(RecvTimeoutError::Timeout) {
                    engine.increment_epoch();
                }
            });
            let written = pieces.into_iter().try_for_each(|piece| write(&piece));
            let status = guest.join().unwrap_or_else(|panic| panic::resume_unwind(panic));
            drop(running);
            written.and(status.map_err(explain))
        })
    }

    fn enter(&mut self, export: &str, operation: u32, input: &[u8]) -> wasmtime::Result<i32> {
        let Self { store, instance, .. } = self;
        let len = u32::try_from(input.len())?;
        let address =
            instance.get_typed_func::<u32, u32>(&mut *store, "alloc")?.call(&mut *store, len)?;
        let memory = instance.get_memory(&mut *store, "memory").ok_or(Trap::MemoryOutOfBounds)?;
        memory.write(&mut *store, address as usize, input)?;
        instance.get_typed_func(&mut *store, export)?.call(store, (address, len, operation))
    }
}

#[allow(unsafe_code)]
fn instantiate(
    code: &[u8],
    limits: Limits,
) -> wasmtime::Result<(wasmtime::Store<Limits>, Instance)> {
    let engine = Engine::new(config::shared().epoch_interruption(true))?;
    // SAFETY: these bytes are what the build script got from this version of wasmtime.
    let module = unsafe { Module::deserialize(&engine, code) }?;
    let mut store = wasmtime::Store::new(&engine, limits);
    store.limiter(|limits| limits);
    store.set_epoch_deadline(1);
    store.epoch_deadline_callback(|store| match Instant::now() < store.data().deadline {
        true => Ok(UpdateDeadline::Continue(1)),
        false => Err(stopped("it has run out of time").into()),
    });
    let mut linker = Linker::new(&engine);
    linker.func_wrap("rvf", "size", |caller: Caller<Limits>| caller.data().file.size() as f64)?;
    linker.func_wrap(
        "rvf",
        "read",
        |mut caller: Caller<Limits>, offset: f64, dst: u32, len: u32| {
            let (room, Limits { file, .. }) = reach(&mut caller, dst, len)?;
            if !(0.0..=file.size() as f64 - f64::from(len)).contains(&offset) {
                return Err(stopped("it reads outside its file").into());
            }
            file.read_at(offset as u64, room)?;
            wasmtime::Result::<()>::Ok(())
        },
    )?;
    linker.func_wrap("rvf", "write", |mut caller: Caller<Limits>, src: u32, len: u32| {
        let (bytes, limits) = reach(&mut caller, src, len)?;
        let left = limits.output_left.checked_sub(len.into());
        limits.output_left = left.ok_or_else(|| stopped("it writes more than it should"))?;
        if let Some(output) = limits.output.as_ref().filter(|_| len > 0) {
            // A slow reader is not the module's fault.
            let began = Instant::now();
            output.send(bytes.to_vec())?;
            limits.deadline += began.elapsed().saturating_sub(EPOCH);
        }
        limits.deadline += Duration::from_secs_f64(f64::from(len) / SLOWEST_OUTPUT);
        wasmtime::Result::<()>::Ok(())
    })?;
    let instance = linker.instantiate(&mut store, &module)?;
    Ok((store, instance))
}

fn reach<'a>(
    caller: &'a mut Caller<Limits>,
    address: u32,
    len: u32,
) -> wasmtime::Result<(&'a mut [u8], &'a mut Limits)> {
    let memory = caller.get_export("memory").and_then(|export| export.into_memory());
    let (memory, limits) = memory.ok_or(Trap::MemoryOutOfBounds)?.data_and_store_mut(caller);
    Ok((span(memory, address, len)?, limits))
}

impl ResourceLimiter for Limits {
    fn memory_growing(
        &mut self,
        _: usize,
        desired: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        if desired > self.memory {
            return Err(
                stopped(&format!("it wants more than {} bytes of memory", self.memory)).into()
            );
        }
        Ok(true)
    }

    /// An interpreted module's tables are in the memory.
    fn table_growing(&mut self, _: usize, _: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        Ok(true)
    }
}

fn stopped(why: &str) -> Error {
    Error::new(ErrorKind::Io, format!("the bundle's module was stopped: {why}"))
}

fn explain(cause: wasmtime::Error) -> Error {
    match cause.downcast_ref::<Error>() {
        Some(error) => error.clone(),
        None if cause.is::<Trap>() => stopped("it trapped, or lacks an export"),
        None => stopped(&cause.root_cause().to_string()),
    }
}
