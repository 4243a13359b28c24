//! Runs another module under wasmi. The guest gets this module's three imports, and no more.

use crate::{Failure, host};
use core::cell::RefCell;
use shake::Shake256;
use shake::digest::ExtendableOutput;
use wasmi::{Caller, Engine, Error, Instance, Linker, Memory, Module, Store, TrapCode};

const HEADER_LEN: usize = 64;
const HASH_AT: usize = 0x18;

struct Guest {
    store: Store<Option<Memory>>,
    instance: Instance,
}

struct Slot(RefCell<Option<Guest>>);

// SAFETY: this target has no threads.
unsafe impl Sync for Slot {}

static GUEST: Slot = Slot(RefCell::new(None));

/// Takes a WASM segment's payload. A guest that is itself an interpreter is handed the next one.
pub fn load(payload: &[u8]) -> i32 {
    let mut slot = GUEST.0.borrow_mut();
    if let Some(guest) = &mut *slot {
        return guest.call("load", 0, payload);
    }
    *slot = verified(payload).and_then(|bytecode| Guest::new(bytecode).ok());
    if slot.is_some() { 0 } else { Failure::Corrupt as i32 }
}

/// `None` if nothing has been loaded.
pub fn run(operation: u32, input: &[u8]) -> Option<i32> {
    GUEST.0.borrow_mut().as_mut().map(|guest| guest.call("run", operation, input))
}

fn verified(payload: &[u8]) -> Option<&[u8]> {
    let (header, bytecode) = payload.split_at_checked(HEADER_LEN)?;
    let mut hash = [0; 32];
    Shake256::digest_xof(bytecode, &mut hash);
    header[HASH_AT..].starts_with(&hash).then_some(bytecode)
}

type Context<'a> = Caller<'a, Option<Memory>>;

fn span<'a>(caller: &'a mut Context, address: u32, len: u32) -> Result<&'a mut [u8], Error> {
    let memory = caller.data().map(|memory| memory.data_mut(caller));
    let bytes = memory.and_then(|all| all.get_mut(address as usize..)?.get_mut(..len as usize));
    bytes.ok_or_else(|| TrapCode::MemoryOutOfBounds.into())
}

impl Guest {
    fn new(bytecode: &[u8]) -> Result<Self, Error> {
        let engine = Engine::default();
        let mut store = Store::new(&engine, None);
        let mut linker = Linker::new(&engine);
        linker.func_wrap("rvf", "size", || host::size())?;
        linker.func_wrap("rvf", "read", |mut caller: Context, at: f64, dst: u32, len: u32| {
            span(&mut caller, dst, len).map(|bytes| host::read_into(at, bytes))
        })?;
        linker.func_wrap("rvf", "write", |mut caller: Context, src: u32, len: u32| {
            span(&mut caller, src, len).map(|bytes| host::emit(bytes))
        })?;
        let instance =
            linker.instantiate_and_start(&mut store, &Module::new(&engine, bytecode)?)?;
        *store.data_mut() = instance.get_memory(&store, "memory");
        Ok(Self { store, instance })
    }

    /// The guest's trap becomes this module's.
    fn call(&mut self, export: &str, operation: u32, input: &[u8]) -> i32 {
        self.try_call(export, operation, input).unwrap_or_else(|| core::arch::wasm32::unreachable())
    }

    fn try_call(&mut self, export: &str, operation: u32, input: &[u8]) -> Option<i32> {
        let Self { store, instance } = self;
        let len = input.len() as u32;
        let alloc = instance.get_typed_func::<u32, u32>(&*store, "alloc").ok()?;
        let address = alloc.call(&mut *store, len).ok()?;
        (*store.data())?.write(&mut *store, address as usize, input).ok()?;
        let export = instance.get_typed_func::<(u32, u32, u32), i32>(&*store, export).ok()?;
        export.call(store, (address, len, operation)).ok()
    }
}
