//! Requests that write a bundle, or look into one.

use crate::call::{Answer, Call, Handler};
use crate::transfer::Line;
use crate::{Error, Reply, Result};
use cairn_bundle::{
    BootstrapChain, Bundle, Compression, Module, Role, Rvf, SegmentType, resolve_bootstrap_chain,
};
use cairn_protocol::Hex;
use cairn_protocol::bundles::{
    self, Boot, BundleBoot, BundleCreate, BundleInspect, BundleReport, Created, Segment, Stages,
};
use std::rc::Rc;

impl Handler for BundleCreate {
    async fn handle(self, call: Call) -> Answer<Self> {
        let (store, modules) = (call.store()?.clone(), modules(&self, &call.data)?);
        let create = async move |line: Rc<Line>| {
            let sink = |bytes, done, total| line.pause(bytes, done, total);
            let created = cairn_bundle::create(&store, &self.ids, &modules, &sink).await?;
            Ok(Reply::new(&Created { artifacts: created.artifacts, size: created.size }))
        };
        call.service.transfers.start(create).await
    }
}

impl Handler for BundleInspect {
    async fn handle(self, call: Call) -> Answer<Self> {
        call.service.transfers.start(|line| inspect(self.bundle, line)).await
    }
}

/// Checks the modules and hands them out. It is the host that runs them.
impl Handler for BundleBoot {
    async fn handle(self, call: Call) -> Answer<Self> {
        let pins: Option<Vec<_>> =
            self.pins.into_iter().map(|Hex(it)| it.try_into().ok()).collect();
        let pins = pins.ok_or_else(|| Error::invalid("a pin has 64 hex digits"))?;
        let check = async move |line: Rc<Line>| {
            let rvf = Rvf::open(line.file(self.bundle)).await?;
            let modules = rvf.extract_wasm_all().await?;
            let chain = resolve_bootstrap_chain(&modules);
            let stages = chain.verified(&rvf.witnessed().await?, &pins)?;
            let payloads: Vec<_> = stages.iter().map(|it| it.encode(Compression::None)).collect();
            let sizes = payloads.iter().map(Vec::len).collect();
            Ok(Reply::new(&Stages { boot: boot(&chain), sizes }).with_data(payloads.concat()))
        };
        call.service.transfers.start(check).await
    }
}

fn modules(fields: &BundleCreate, mut bytecode: &[u8]) -> Result<Vec<Module>> {
    let roles: &[Role] = match Boot::ALL.into_iter().find(|it| it.name() == fields.boot) {
        Some(Boot::None) => &[],
        Some(Boot::Kernel) => &[Role::Microkernel],
        Some(Boot::TwoStage) => &[Role::Interpreter, Role::Microkernel],
        Some(Boot::Combined) => &[Role::Combined],
        None => return Err(Error::invalid("boot must be none, kernel, two-stage or combined")),
    };
    let compression =
        if fields.compress == Some(true) { Compression::Zstd } else { Compression::None };
    let mut modules = Vec::new();
    for (&role, &size) in roles.iter().zip(&fields.sizes) {
        let Some(bytes) = bytecode.split_off(..size as usize) else { break };
        modules.push(Module::new(role, bytes.to_vec(), compression)?);
    }
    if modules.len() != roles.len() || !bytecode.is_empty() {
        return Err(Error::invalid("the modules are not those that this kind of boot needs"));
    }
    Ok(modules)
}

async fn inspect(size: u64, line: Rc<Line>) -> Result<Reply<BundleReport>> {
    let rvf = Rvf::open(line.file(size)).await?;
    let (modules, witnessed) = (rvf.extract_wasm_all().await?, rvf.witnessed().await?);
    let artifacts = match rvf.segments_of(SegmentType::ENTRIES).next() {
        Some(_) => Bundle::open(&rvf).await?.offers(&[]).await?.len() as u64,
        None => 0,
    };
    let segments = rvf.segments().iter().map(|it| Segment {
        id: it.id,
        kind: it.kind.0,
        name: it.kind.name().to_owned(),
        offset: it.offset,
        size: it.len,
    });
    let described = modules.iter().map(|module| {
        let hash = module.hash();
        bundles::Module {
            role: module.header.role.name().to_owned(),
            size: module.bytecode.len() as u64,
            compressed: module.header.compression != Compression::None,
            hash: hex::encode(hash),
            intact: hash == module.header.bytecode_hash,
            witnessed: witnessed.contains(&hash),
        }
    });
    let (vectors, dimensions) = rvf.vector_shape();
    Ok(Reply::new(&BundleReport {
        size,
        artifacts,
        vectors,
        dimensions: if vectors > 0 { dimensions } else { 0 },
        boot: boot(&resolve_bootstrap_chain(&modules)),
        modules: described.collect(),
        segments: segments.collect(),
    }))
}

fn boot(chain: &BootstrapChain) -> Boot {
    match chain {
        BootstrapChain::SelfContained { .. } => Boot::Combined,
        BootstrapChain::TwoStage { .. } => Boot::TwoStage,
        BootstrapChain::HostRequired { .. } => Boot::Kernel,
        BootstrapChain::None => Boot::None,
    }
}
