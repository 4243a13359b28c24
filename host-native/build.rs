//! Compiles the engine to machine code, so that the library starts it without a compiler.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use wasmtime::Engine;

#[path = "src/engine/config.rs"]
mod config;

const MODULE: &str = "../dist/cairn.wasm";

fn main() -> ExitCode {
    println!("cargo::rerun-if-changed={MODULE}");
    println!("cargo::rerun-if-env-changed=CAIRN_CPU");
    match write_machine_code() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

fn write_machine_code() -> wasmtime::Result<()> {
    // Clippy runs nothing that it checks, and would wait long for an unoptimised Cranelift.
    let code = if cfg!(clippy) { Vec::new() } else { precompile(Path::new(MODULE))? };
    Ok(fs::write(PathBuf::from(env::var("OUT_DIR")?).join("cairn.cwasm"), code)?)
}

fn precompile(module: &Path) -> wasmtime::Result<Vec<u8>> {
    let wasm = fs::read(module).map_err(|error| {
        wasmtime::format_err!("cannot read dist/cairn.wasm ({error}). Run `./x build wasm` first.")
    })?;
    let mut config = config::shared();
    // Naming the target stops Cranelift from using every feature of the build machine.
    config.target(&env::var("TARGET")?)?;
    if let Some(cpu) = oldest_cpu() {
        // SAFETY: a CPU preset only selects instructions, and wasmtime checks that the machine
        // has them before it loads the code.
        #[allow(unsafe_code)]
        unsafe {
            config.cranelift_flag_enable(&cpu);
        }
    }
    Engine::new(&config)?.precompile_module(&wasm)
}

/// The Cranelift preset that the code may assume, or `None` for the target's baseline.
fn oldest_cpu() -> Option<String> {
    if let Ok(chosen) = env::var("CAIRN_CPU") {
        return Some(chosen);
    }
    let is_x86_64 = env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "x86_64");
    is_x86_64.then(|| if builder_has_avx2() { "haswell" } else { "x86-64-v2" }.to_owned())
}

fn builder_has_avx2() -> bool {
    cfg_select! {
        target_arch = "x86_64" => is_x86_feature_detected!("avx2"),
        _ => false,
    }
}
