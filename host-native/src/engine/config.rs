//! The wasmtime settings on which the build script and the library must agree.

pub fn shared() -> wasmtime::Config {
    let mut config = wasmtime::Config::new();
    // These tables serve only backtraces, and cost time at every start.
    config.generate_address_map(false);
    config.native_unwind_info(false);
    // The memory is imported, so there is no image to share.
    config.memory_init_cow(false);
    config
}
