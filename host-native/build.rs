//! Compiles the modules to machine code, so that the library starts them without a compiler.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, fs};

use wasmtime::Engine;

#[path = "src/engine/config.rs"]
mod config;

/// Each module's name, and whether it is one that bundles carry, whose time is limited.
const MODULES: [(&str, bool); 5] = [
    ("cairn", false),
    ("cairn-annex", false),
    ("cairn-kernel", true),
    ("cairn-interpreter", true),
    ("cairn-combined", true),
];

fn main() -> ExitCode {
    println!("cargo::rerun-if-env-changed=CAIRN_CPU");
    match MODULES.into_iter().try_for_each(|(name, is_timed)| write_machine_code(name, is_timed)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

fn write_machine_code(name: &str, is_timed: bool) -> wasmtime::Result<()> {
    println!("cargo::rerun-if-changed=../dist/{name}.wasm");
    let output = PathBuf::from(env::var("OUT_DIR")?).join(format!("{name}.cwasm"));
    // Clippy runs nothing that it checks, and would wait long for an unoptimised Cranelift.
    if cfg!(clippy) {
        return Ok(fs::write(output, [])?);
    }
    let wasm = fs::read(format!("../dist/{name}.wasm")).map_err(|error| {
        wasmtime::format_err!("cannot read dist/{name}.wasm ({error}). Run `./x build wasm` first.")
    })?;
    // A change to one module does not compile the others again.
    let mut hasher = DefaultHasher::new();
    (&wasm, oldest_cpu(), include_str!("build.rs"), include_str!("src/engine/config.rs"))
        .hash(&mut hasher);
    let (stamp, input) = (output.with_extension("input"), hasher.finish().to_le_bytes());
    if !output.metadata().is_ok_and(|it| it.len() > 0)
        || fs::read(&stamp).ok() != Some(input.into())
    {
        fs::write(output, compiler(is_timed)?.precompile_module(&wasm)?)?;
        fs::write(stamp, input)?;
    }
    Ok(())
}

fn compiler(is_timed: bool) -> wasmtime::Result<Engine> {
    let mut config = config::shared();
    config.epoch_interruption(is_timed);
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
    Engine::new(&config)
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
