//! Requests that write a bundle, or look into one.

use super::reply::Reply;
use super::request::Hex;
use super::transfer::Transfer;
use crate::code::{Failure, INVALID_INPUT, Result};
use cairn_bundle::{
    Bundle, Compression, File, Module, Role, Rvf, SegmentType, resolve_bootstrap_chain,
};
use cairn_core::{BlockIo, Config, Folder, IoFuture, Store};
use serde::Deserialize;
use serde_json::{Value, json};
use std::rc::Rc;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Create {
    ids: Vec<String>,
    boot: String,
    /// Of the modules, which are end to end in the data.
    sizes: Vec<u64>,
    compress: Option<bool>,
}

pub fn create(store: Store, fields: Create, mut bytecode: &[u8]) -> Result<Transfer> {
    let invalid = |message| Failure::new(INVALID_INPUT, message);
    let roles: &[Role] = match &*fields.boot {
        "none" => &[],
        "kernel" => &[Role::Microkernel],
        "two-stage" => &[Role::Interpreter, Role::Microkernel],
        "combined" => &[Role::Combined],
        _ => return Err(invalid("boot must be none, kernel, two-stage or combined")),
    };
    let compression =
        if fields.compress == Some(true) { Compression::Zstd } else { Compression::None };
    let mut modules = Vec::new();
    for (&role, &size) in roles.iter().zip(&fields.sizes) {
        let Some(bytes) = bytecode.split_off(..size as usize) else { break };
        modules.push(Module::new(role, bytes.to_vec(), compression)?);
    }
    if modules.len() != roles.len() || !bytecode.is_empty() {
        return Err(invalid("the modules are not those that this kind of boot needs"));
    }
    Ok(Transfer::new(async move |line| {
        let sink = |bytes, done, total| line.pause(bytes, done, total);
        let created = cairn_bundle::create(&store, &fields.ids, &modules, &sink).await?;
        Ok(Reply::new(&json!({ "artifacts": created.artifacts, "size": created.size })))
    }))
}

pub fn inspect(size: u64) -> Transfer {
    Transfer::new(async move |line| {
        let rvf = Rvf::open(line.file(size)).await?;
        let (modules, witnessed) = (rvf.extract_wasm_all().await?, rvf.witnessed().await?);
        let artifacts = match rvf.segments_of(SegmentType::ENTRIES).next() {
            Some(_) => Bundle::open(&rvf).await?.offers(&[]).await?.len(),
            None => 0,
        };
        let segments = rvf.segments().iter().map(|it| {
            json!({ "id": it.id, "type": it.kind.0, "name": it.kind.name(), "offset": it.offset, "size": it.len })
        });
        let described = modules.iter().map(|module| {
            let hash = module.hash();
            json!({
                "role": module.header.role.name(),
                "size": module.bytecode.len(),
                "compressed": module.header.compression != Compression::None,
                "hash": hex::encode(hash),
                "intact": hash == module.header.bytecode_hash,
                "witnessed": witnessed.contains(&hash),
            })
        });
        let (vectors, dimensions) = rvf.vector_shape();
        Ok(Reply::new(&json!({
            "size": size,
            "artifacts": artifacts,
            "vectors": vectors,
            "dimensions": if vectors > 0 { dimensions } else { 0 },
            "boot": resolve_bootstrap_chain(&modules).name(),
            "modules": Value::from_iter(described),
            "segments": Value::from_iter(segments),
        })))
    })
}

/// Checks the modules and hands them out. It is the host that runs them.
pub fn boot(size: u64, pins: Vec<Hex>) -> Result<Transfer> {
    let pins = pins.into_iter().map(|Hex(pin)| pin.try_into().ok()).collect::<Option<Vec<_>>>();
    let pins = pins.ok_or_else(|| Failure::new(INVALID_INPUT, "a pin has 64 hex digits"))?;
    Ok(Transfer::new(async move |line| {
        let rvf = Rvf::open(line.file(size)).await?;
        let modules = rvf.extract_wasm_all().await?;
        let chain = resolve_bootstrap_chain(&modules);
        let stages = chain.verified(&rvf.witnessed().await?, &pins)?;
        let payloads: Vec<_> = stages.iter().map(|it| it.encode(Compression::None)).collect();
        let sizes = Value::from_iter(payloads.iter().map(Vec::len));
        Ok(Reply::new(&json!({ "boot": chain.name(), "sizes": sizes }))
            .with_data(payloads.concat()))
    }))
}

/// The host shows the file as data block 0.
pub async fn open(io: Rc<dyn BlockIo>, size: u64, config: Config) -> Result<Store> {
    if io.secret().is_some() {
        return Err(Failure::new(INVALID_INPUT, "a bundle has no key"));
    }
    let rvf = Rvf::open(Rc::new(BlockFile { io, size })).await?;
    Ok(Bundle::open(&rvf).await?.store(config).await?)
}

struct BlockFile {
    io: Rc<dyn BlockIo>,
    size: u64,
}

impl File for BlockFile {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, len: usize) -> IoFuture<Vec<u8>> {
        let read = self.io.read(Folder::Data.key(0), offset, len);
        Box::pin(async { Ok(read.await?.unwrap_or_default()) })
    }
}
