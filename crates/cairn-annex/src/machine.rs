//! Runs one step under wasmi, a slice of fuel at a time.

use crate::files::Stop;
use crate::wasi::{Args, Wasi};
use crate::{Answer, Step};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::mem;
use wasmi::{
    Caller, CompilationMode, Config, Engine, Error, Extern, ExternType, Func, ImportType, Instance,
    Memory, Module, ResumableCall, Store, StoreLimits, StoreLimitsBuilder, TrapCode, Val, ValType,
};

/// Some milliseconds of work.
const SLICE: u64 = 2_000_000;
const MAX_TABLE: usize = 1 << 20;
const MAX_CALL_DEPTH: usize = 10_000;
const MAX_STACK_BYTES: usize = 8 << 20;

pub struct Machine {
    store: Store<Guest>,
    start: Func,
    /// Where it stopped, once it has begun.
    call: Option<ResumableCall>,
    fuel_limit: u64,
    memory_limit: u64,
}

struct Guest {
    wasi: Wasi,
    limits: StoreLimits,
    memory: Option<Memory>,
    /// The fuel that wasmi has not been given yet.
    reserve: u64,
    /// The system call to make again when the step goes on.
    blocked: Option<(String, Args)>,
}

impl Machine {
    pub fn new(step: &Step) -> Result<Self, String> {
        let mut config = Config::default();
        // Lazy translation would be paid for in fuel, and find some faults only when it met them.
        config.consume_fuel(true).compilation_mode(CompilationMode::Eager);
        config.set_max_recursion_depth(MAX_CALL_DEPTH).set_max_stack_height(MAX_STACK_BYTES);
        let engine = Engine::new(config.ignore_custom_sections(true));
        if !step.module.starts_with(b"\0asm") {
            return Err("its first input is no WebAssembly module".into());
        }
        let module = Module::new(&engine, step.module)
            .map_err(|error| format!("the module cannot be run: {error}"))?;

        // A refusal that the step could see might be the host's own lack of memory.
        let limits = StoreLimitsBuilder::new().trap_on_grow_failure(true);
        let limits = limits.memories(1).memory_size(step.memory as usize);
        let guest = Guest {
            wasi: Wasi::new(step),
            limits: limits.tables(4).table_elements(MAX_TABLE).build(),
            memory: None,
            reserve: step.fuel.saturating_sub(SLICE),
            blocked: None,
        };
        let mut store = Store::new(&engine, guest);
        store.limiter(|guest| &mut guest.limits);
        store.set_fuel(step.fuel.min(SLICE)).expect("fuel is on");
        let imports = module.imports().map(|import| link(&mut store, &import));
        let imports = imports.collect::<Result<Vec<_>, _>>()?;
        let instance = Instance::new(&mut store, &module, &imports).map_err(|error| {
            format!("the module cannot start with {} bytes of memory: {error}", step.memory)
        })?;
        store.data_mut().memory = instance.get_memory(&store, "memory");
        let start = instance.get_func(&store, "_start");
        let start = start.ok_or("the module is no WASI command: it exports no _start")?;
        Ok(Self { store, start, call: None, fuel_limit: step.fuel, memory_limit: step.memory })
    }

    /// Goes on until the step ends or must pause, and gives the answer that says so.
    pub fn run(&mut self, window: &[u8]) -> Result<Vec<u8>, String> {
        self.store.data_mut().wasi.files.receive(window);
        let outcome = self.proceed();
        let files = &mut self.store.data_mut().wasi.files;
        let has_ended = outcome.map_err(|why| match files.last_complaint() {
            complaint if complaint.is_empty() => why,
            complaint => format!("{why}, after saying {complaint:?}"),
        })?;
        let written: Vec<_> = files.take_written();
        let written = written.iter().map(Vec::as_slice).collect();
        let answer = match has_ended {
            true => Answer::Ended { written },
            false => Answer::Paused { written, wants: files.wants },
        };
        Ok(answer.encode())
    }

    fn proceed(&mut self) -> Result<bool, String> {
        let outcome = match self.call.take() {
            None => self.start.call_resumable(&mut self.store, &[], &mut []),
            Some(ResumableCall::OutOfFuel(call)) => {
                self.refuel(call.required_fuel())?;
                call.resume(&mut self.store, &mut [])
            }
            Some(ResumableCall::HostTrap(call)) => {
                let (name, args) = self.store.data_mut().blocked.take().expect("a call is blocked");
                let memory = self.store.data().memory.expect("a call has been made");
                let (memory, guest) = memory.data_and_store_mut(&mut self.store);
                match guest.call(&name, args, memory) {
                    Ok(errno) => call.resume(&mut self.store, &[Val::I32(errno)], &mut []),
                    Err(_) => Ok(ResumableCall::HostTrap(call)),
                }
            }
            Some(ResumableCall::Finished) => Ok(ResumableCall::Finished),
        };
        match outcome {
            Ok(ResumableCall::Finished) => Ok(true),
            Ok(ResumableCall::HostTrap(call)) if self.store.data().blocked.is_none() => {
                self.judge(call.host_error())
            }
            Ok(paused) => {
                self.call = Some(paused);
                Ok(false)
            }
            Err(error) => self.judge(&error),
        }
    }

    fn refuel(&mut self, required: u64) -> Result<(), String> {
        let left = self.store.get_fuel().expect("fuel is on");
        let reserve = &mut self.store.data_mut().reserve;
        let added = SLICE.max(required).min(*reserve);
        *reserve -= added;
        if left + added < required {
            return Err(format!("the step has used up its fuel of {}", self.fuel_limit));
        }
        self.store.set_fuel(left + added).map_err(|error| error.to_string())
    }

    fn judge(&self, error: &Error) -> Result<bool, String> {
        match (error.i32_exit_status(), error.as_trap_code()) {
            (Some(0), _) => Ok(true),
            (Some(status), _) => Err(format!("the step exited with status {status}")),
            (_, Some(TrapCode::GrowthOperationLimited)) => {
                Err(format!("the step wants more than its {} bytes of memory", self.memory_limit))
            }
            _ => Err(format!("the step trapped: {error}")),
        }
    }
}

impl Guest {
    /// Gives the call's `errno`.
    fn call(&mut self, name: &str, args: Args, memory: &mut [u8]) -> Result<i32, Error> {
        match self.wasi.call(name, args, memory) {
            Ok(()) => Ok(0),
            Err(Stop::Errno(errno)) => Ok(errno),
            Err(Stop::Exit(status)) => Err(Error::i32_exit(status)),
            Err(Stop::Blocked) => {
                self.blocked = Some((name.into(), args));
                Err(Error::new("a system call is blocked"))
            }
        }
    }
}

fn link(store: &mut Store<Guest>, import: &ImportType) -> Result<Extern, String> {
    let (module, name) = (import.module(), String::from(import.name()));
    match import.ty() {
        ExternType::Func(ty)
            if module == "wasi_snapshot_preview1"
                && (ty.results() == [ValType::I32] || name == "proc_exit") =>
        {
            let call = move |caller: Caller<Guest>, params: &[Val], results: &mut [Val]| {
                results.fill(Val::I32(system_call(caller, &name, params)?));
                Ok(())
            };
            Ok(Func::new(store, ty.clone(), call).into())
        }
        _ => Err(format!("the module imports {name:?} of {module:?}, which is not WASI preview 1")),
    }
}

fn system_call(mut caller: Caller<Guest>, name: &str, params: &[Val]) -> Result<i32, Error> {
    let mut args = Args::default();
    for (arg, param) in args.iter_mut().zip(params) {
        *arg = match param {
            Val::I32(value) => value.cast_unsigned().into(),
            other => other.i64().unwrap_or_default().cast_unsigned(),
        };
    }
    let memory = caller.data().memory.ok_or_else(|| Error::new("it exports no memory"))?;
    let fuel = caller.get_fuel()?;
    let (memory, guest) = memory.data_and_store_mut(&mut caller);
    let outcome = guest.call(name, args, memory);
    let cost = mem::take(&mut guest.wasi.files.cost);
    guest.reserve = guest.reserve.saturating_sub(cost.saturating_sub(fuel));
    caller.set_fuel(fuel.saturating_sub(cost))?;
    outcome
}
