//! The microkernel, and an interpreter that can run it. `docs/bundles.md` has their interface.

#![no_std]

extern crate alloc;

pub mod host;
pub mod interpreter;
pub mod kernel;

#[global_allocator]
static ALLOCATOR: dlmalloc::GlobalDlmalloc = dlmalloc::GlobalDlmalloc;

#[panic_handler]
fn trap(_: &core::panic::PanicInfo) -> ! {
    core::arch::wasm32::unreachable()
}

/// The negative results of `load` and `run`. They are the engine's codes.
#[derive(Clone, Copy)]
pub enum Failure {
    NotFound = -2,
    Corrupt = -5,
    InvalidInput = -14,
}

pub fn status(result: Result<(), Failure>) -> i32 {
    result.map_or_else(|failure| failure as i32, |()| 0)
}
