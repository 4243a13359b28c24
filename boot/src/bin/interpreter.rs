//! The interpreter alone. `run` goes to the module that it has loaded.

#![no_std]
#![no_main]

use cairn_boot::{Failure, host, interpreter};

#[unsafe(no_mangle)]
unsafe extern "C" fn run(input: *mut u8, len: usize, operation: u32) -> i32 {
    // SAFETY: the host passes what it had from `alloc`.
    let input = unsafe { host::take(input, len) };
    interpreter::run(operation, &input).unwrap_or(Failure::InvalidInput as i32)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn load(payload: *mut u8, len: usize, _: u32) -> i32 {
    // SAFETY: as above.
    interpreter::load(&unsafe { host::take(payload, len) })
}
