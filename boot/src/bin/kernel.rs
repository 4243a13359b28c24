//! The microkernel alone.

#![no_std]
#![no_main]

use cairn_boot::{host, kernel, status};

#[unsafe(no_mangle)]
unsafe extern "C" fn run(input: *mut u8, len: usize, operation: u32) -> i32 {
    // SAFETY: the host passes what it had from `alloc`.
    status(kernel::run(operation, &unsafe { host::take(input, len) }))
}
