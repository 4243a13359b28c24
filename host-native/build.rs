//! Compiles the modules to machine code, so that the library starts them without a compiler.

use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, fs};

use wasmtime::Engine;

#[path = "src/engine/config.rs"]
mod config;

const MODULES: [&str; 2] = ["cairn", "cairn-annex"];

fn main() -> ExitCode {
    println!("cargo::rerun-if-env-changed=CAIRN_CPU");
    match MODULES.into_iter().try_for_each(write_machine_code) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

fn write_machine_code(name: &str) -> wasmtime::Result<()> {
    println!("cargo::rerun-if-changed=../dist/{name}.wasm");
    let target = PathBuf::from(env::var("OUT_DIR")?).join(name).with_extension("cwasm");
    // Clippy runs nothing that it checks, and would wait long for an unoptimised Cranelift.
    if cfg!(clippy) {
        return Ok(fs::write(target, [])?);
    }
    let wasm = fs::read(format!("../dist/{name}.wasm")).map_err(|error| {
        wasmtime::format_err!("cannot read dist/{name}.wasm ({error}). Run `./x build wasm` first.")
    })?;
    // A change to one module should not cost the compilation of the other.
    let settings = format!("{:?} {:?}", oldest_cpu(), env::current_exe()?.metadata()?.modified()?);
    let (made_from, stamp) = ([settings.as_bytes(), &wasm].concat(), target.with_extension("from"));
    if !target.exists() || !fs::read(&stamp).is_ok_and(|last| last == made_from) {
        fs::write(target, precompile(&wasm)?)?;
        fs::write(stamp, made_from)?;
    }
    Ok(())
}

fn precompile(wasm: &[u8]) -> wasmtime::Result<Vec<u8>> {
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
    Engine::new(&config)?.precompile_module(wasm)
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
