//! Bundles: one file that holds artifacts, and perhaps the modules that read them.
//!
//! [`Store::open`] takes a bundle's path or URL. Only [`Booted`] runs any of its code.

mod boot;
mod file;
mod sandbox;

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use self::boot::{BootOptions, Booted, Listed, Neighbour};
pub(crate) use self::file::{BundleFile, is_at};
use crate::engine::{Engine, engine_failed};
use crate::error::FileContext;
use crate::get::{Staging, Target};
use crate::sync::pump::{self, Request};
use crate::{Error, ErrorKind, Kind, Overwrite, Result, Store};

const KERNEL: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/cairn-kernel.wasm"));
const INTERPRETER: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/cairn-interpreter.wasm"));
const COMBINED: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/cairn-combined.wasm"));

/// The modules that a bundle carries.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Boot {
    #[default]
    None,
    /// The microkernel.
    Kernel,
    /// An interpreter, and the microkernel for it to run.
    TwoStage,
    /// The two as one module.
    Combined,
}

impl Boot {
    pub const ALL: [Self; 4] = [Self::None, Self::Kernel, Self::TwoStage, Self::Combined];

    pub fn name(self) -> &'static str {
        ["none", "kernel", "two-stage", "combined"][self as usize]
    }

    fn modules(self) -> &'static [&'static [u8]] {
        match self {
            Self::None => &[],
            Self::Kernel => &[KERNEL],
            Self::TwoStage => &[INTERPRETER, KERNEL],
            Self::Combined => &[COMBINED],
        }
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

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Created {
    pub artifacts: u64,
    /// Of the file.
    pub size: u64,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BundleReport {
    pub size: u64,
    pub artifacts: u64,
    pub vectors: u64,
    pub dimensions: u16,
    pub boot: Boot,
    pub modules: Vec<Module>,
    pub segments: Vec<Segment>,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Module {
    pub role: String,
    /// Of the plain bytecode.
    pub size: u64,
    pub compressed: bool,
    /// SHAKE-256 of the bytecode, as hex.
    pub hash: String,
    /// Whether the module's header states that hash.
    pub intact: bool,
    pub witnessed: bool,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Segment {
    pub id: u64,
    #[serde(rename = "type")]
    pub kind: u8,
    pub name: String,
    pub offset: u64,
    /// Of the payload.
    pub size: u64,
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
        if path.is_dir() {
            return Err(Error::invalid(format!("{} is a directory", path.display())));
        }
        let staging = Staging::beside(&target)?;
        let mut file = File::create_new(staging.content()).or_cannot("write", path)?;
        let modules = options.boot.modules();
        let request = Request::BundleCreate {
            ids: &options.ids,
            boot: options.boot.name(),
            sizes: modules.iter().map(|module| module.len()).collect(),
            compress: options.compress,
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
    Ok(examine(&file, &Request::BundleInspect { bundle: file.size() })?.0)
}

fn examine<T: DeserializeOwned>(file: &Arc<BundleFile>, request: &Request) -> Result<(T, Vec<u8>)> {
    let engine = &mut Engine::new(file.clone())?;
    pump::run(engine, request, &[], &|ask| file.answer(ask), &mut |_, _| Ok(()))
}

pub(crate) fn read_only() -> Error {
    Error::new(ErrorKind::ReadOnly, "a bundle cannot be changed: `bundle create` makes a new one")
}
