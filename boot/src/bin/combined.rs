//! Both, linked together. `run` goes to the microkernel until another module is loaded.

#![no_std]
#![no_main]

use cairn_boot::{host, interpreter, kernel, status};

#[unsafe(no_mangle)]
unsafe extern "C" fn load(payload: *mut u8, len: usize, _: u32) -> i32 {
    // SAFETY: the host passes what it had from `alloc`.
    interpreter::load(&unsafe { host::take(payload, len) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn run(input: *mut u8, len: usize, operation: u32) -> i32 {
    // SAFETY: as above.
    let input = unsafe { host::take(input, len) };
    interpreter::run(operation, &input).unwrap_or_else(|| status(kernel::run(operation, &input)))
}
