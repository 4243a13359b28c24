//! Bundles: one file that holds artifacts, and perhaps the modules that read them.
//!
//! [`Store::open`] takes a bundle's path or URL. Only [`Booted`] runs any of its code.

mod boot;
mod sandbox;

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use cairn_protocol::Operation;
pub use cairn_protocol::bundles::{Boot, BundleReport, Created, Module, Segment};
use cairn_protocol::bundles::{BundleCreate, BundleInspect};
use cairn_protocol::transfers::Turn;
use serde::de::DeserializeOwned;

pub use self::boot::{BootOptions, Booted, Listed, Neighbour};
use crate::driver::bundle::BundleFile;
use crate::engine::{Engine, pump};
use crate::error::{FileContext, engine_failed};
use crate::files::{Staging, Target};
use crate::{Kind, Overwrite, Result, Store};

const KERNEL: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/cairn-kernel.wasm"));
const INTERPRETER: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/cairn-interpreter.wasm"));
const COMBINED: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/cairn-combined.wasm"));

fn modules_of(boot: Boot) -> &'static [&'static [u8]] {
    match boot {
        Boot::None => &[],
        Boot::Kernel => &[KERNEL],
        Boot::TwoStage => &[INTERPRETER, KERNEL],
        Boot::Combined => &[COMBINED],
    }
}

#[derive(Clone, Debug, Default)]
pub struct BundleOptions {
    /// Without any, all that may leave the store.
    pub ids: Vec<String>,
    pub boot: Boot,
    /// Compresses the modules, which a host must then expand with zstd before it can run them.
    pub compress: bool,
}

impl Store {
    /// Writes a bundle to `target`, where it appears whole or not at all.
    pub fn create_bundle(
        &mut self,
        target: impl AsRef<Path>,
        options: &BundleOptions,
        overwrite: Overwrite,
    ) -> Result<Created> {
        let path = target.as_ref();
        let target =
            self.settled(|_, driver| Target::check(path, overwrite, driver.local_path()))?;
        target.check_suits(Kind::File)?;
        let staging = Staging::beside(&target)?;
        let mut file = File::create_new(staging.content()).or_cannot("write", path)?;
        let modules = modules_of(options.boot);
        let request = BundleCreate {
            ids: options.ids.clone(),
            boot: options.boot.name().to_owned(),
            sizes: modules.iter().map(|module| module.len() as u64).collect(),
            compress: Some(options.compress),
        };
        let (created, _) = self.watched(|engine, watch| {
            let answer = &|_| Err(engine_failed("it asks for bytes while it writes a bundle"));
            pump::run(engine, &request, &modules.concat(), answer, &mut |progress, output| {
                file.write_all(output).or_cannot("write", path).and_then(|()| watch(progress, &[]))
            })
        })?;
        file.sync_all().or_cannot("write", path)?;
        staging.publish().map(|()| created)
    }
}

/// Describes any RVF file, at a path or a URL.
pub fn inspect(location: impl AsRef<Path>) -> Result<BundleReport> {
    let file = Arc::new(BundleFile::open(location.as_ref())?);
    Ok(examine(&file, &BundleInspect { bundle: file.size() })?.0)
}

fn examine<T: DeserializeOwned>(
    file: &Arc<BundleFile>,
    request: &impl Operation<Reply = Turn<T>>,
) -> Result<(T, Vec<u8>)> {
    let engine = &mut Engine::new(file.clone())?;
    pump::run(engine, request, &[], &|ask| file.answer(ask), &mut |_, _| Ok(()))
}
