//! All that a module can reach: the bytes of its own file, an output, and the host's requests.

use alloc::vec;
use alloc::vec::Vec;

// Offsets are floats, which JavaScript passes as plain numbers.
#[link(wasm_import_module = "rvf")]
unsafe extern "C" {
    pub safe fn size() -> f64;
    fn read(offset: f64, dst: *mut u8, len: usize);
    fn write(src: *const u8, len: usize);
}

/// `None` if the file ends first.
pub fn read_at(offset: u64, len: usize) -> Option<Vec<u8>> {
    (offset as f64 + len as f64 <= size()).then(|| {
        let mut bytes = vec![0; len];
        read_into(offset as f64, &mut bytes);
        bytes
    })
}

pub fn read_into(offset: f64, bytes: &mut [u8]) {
    // SAFETY: the host writes only to the bytes that it is given.
    unsafe { read(offset, bytes.as_mut_ptr(), bytes.len()) }
}

pub fn emit(bytes: &[u8]) {
    // SAFETY: the host reads only the bytes that it is given.
    unsafe { write(bytes.as_ptr(), bytes.len()) }
}

/// Room for the input of one call, which frees it.
#[unsafe(no_mangle)]
extern "C" fn alloc(len: usize) -> *mut u8 {
    vec![0; len].leak().as_mut_ptr()
}

/// Takes over what the host has filled.
///
/// # Safety
/// `input` must come from `alloc(len)`, and be passed only once.
pub unsafe fn take(input: *mut u8, len: usize) -> Vec<u8> {
    // SAFETY: `alloc` leaked a vector of exactly this capacity.
    unsafe { Vec::from_raw_parts(input, len, len) }
}
