//! Compiles the modules to machine code, so that the library starts them without a compiler.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{self, Command, ExitCode};
use std::{env, fs};

use wasmtime::{Engine, Result, bail, format_err};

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
    match write_modules() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

/// Leaves each module in `OUT_DIR`, as `NAME.wasm` and as `NAME.cwasm`.
fn write_modules() -> Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    // These run nothing that they read, and would wait long for an unoptimised Cranelift.
    let is_only_read = cfg!(clippy) || env::var_os("DOCS_RS").is_some();
    let folder = if is_only_read { None } else { Some(find_or_build_modules(&out)?) };
    for (name, is_timed) in MODULES {
        let file = format!("{name}.wasm");
        let (mut wasm, mut code) = Default::default();
        if let Some(folder) = &folder {
            let path = folder.join(&file);
            wasm = fs::read(&path).map_err(|it| format_err!("cannot read {path:?}: {it}"))?;
            code = machine_code(&wasm, is_timed, &out)?;
        }
        fs::write(out.join(&file), wasm)?;
        fs::write(out.join(file).with_extension("cwasm"), code)?;
    }
    Ok(())
}

/// A packaged crate has them in `modules`, and a checkout once `./x` has run. What cargo fetches
/// from git has only their source.
fn find_or_build_modules(out: &Path) -> Result<PathBuf> {
    if Path::new("modules/cairn.wasm").exists() {
        for (name, _) in MODULES {
            println!("cargo::rerun-if-changed=modules/{name}.wasm");
        }
        return Ok("modules".into());
    }
    for source in ["../crates", "../boot/src", "../Cargo.lock"] {
        println!("cargo::rerun-if-changed={source}");
    }
    let folder = out.join("modules");
    let mut build = Command::new("../x");
    build.args(["build", "wasm"]).env("CAIRN_MODULES", &folder);
    build.env("CAIRN_BUILD_CACHE", out.join("cache"));
    // What cargo has told this script is about another target, and perhaps another compiler.
    let ours = ["CARGO_CFG_", "CARGO_FEATURE_", "CARGO_TARGET_DIR", "RUSTC", "RUSTDOC"];
    for (name, _) in env::vars_os() {
        if ours.iter().any(|start| name.to_string_lossy().starts_with(start)) {
            build.env_remove(name);
        }
    }
    if !build.status().map_err(|it| format_err!("cannot run ../x: {it}"))?.success() {
        bail!("cannot build the WebAssembly modules; see above for the cause");
    }
    Ok(folder)
}

/// Cranelift is slow, so its results are kept by the hash of all that decides them.
fn machine_code(wasm: &[u8], is_timed: bool, out: &Path) -> Result<Vec<u8>> {
    let compiler = compiler(is_timed)?;
    let mut hasher = DefaultHasher::new();
    // Even the code of an empty module records the compiler's version and settings.
    (wasm, compiler.precompile_module(b"\0asm\x01\0\0\0")?).hash(&mut hasher);
    let folder = env::var_os("CAIRN_MACHINE_CODE").map_or(out.to_owned(), PathBuf::from);
    let kept = folder.join(format!("{:016x}.cwasm", hasher.finish()));
    if let Ok(code) = fs::read(&kept) {
        return Ok(code);
    }
    let code = compiler.precompile_module(wasm)?;
    let partial = kept.with_extension(process::id().to_string());
    fs::create_dir_all(folder)?;
    fs::write(&partial, &code)?;
    fs::rename(partial, kept)?;
    Ok(code)
}

fn compiler(is_timed: bool) -> Result<Engine> {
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
