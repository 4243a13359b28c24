//! Reads an RVF file from its tail.

use crate::ranges::read_exact;
use crate::segment::{HEADER_LEN, Manifest, START};
use crate::{
    BootstrapChain, File, Module, Segment, SegmentType, Vectors, damaged, resolve_bootstrap_chain,
    witness,
};
use alloc::rc::Rc;
use alloc::vec::Vec;
use cairn_core::{Error, ErrorKind, Result};

/// How much of the end is searched for the manifest, at each attempt.
const TAILS: [u64; 4] = [4 << 10, 32 << 10, 128 << 10, 4 << 20];
const MAX_PAYLOAD: u64 = 256 << 20;
const MAX_MODULES: usize = 16;

pub struct Rvf {
    pub(crate) file: Rc<dyn File>,
    manifest: Manifest,
    /// The end of the file. Small segments just before the manifest came with it.
    tail: Vec<u8>,
}

impl Rvf {
    pub async fn open(file: Rc<dyn File>) -> Result<Self> {
        for len in TAILS {
            let start = file.size().saturating_sub(len);
            let tail = read_exact(&file, start, (file.size() - start) as usize).await?;
            if let Some(manifest) = last_manifest(&tail, start) {
                return Ok(Self { file, manifest, tail });
            }
            let head = read_exact(&file, 0, file.size().min(64) as usize).await?;
            if !head.starts_with(START) {
                let is_page = head.trim_ascii_start().starts_with(b"<");
                let found = if is_page { "a web page" } else { "not an RVF file" };
                let message = alloc::format!("this is no bundle: it is {found}");
                return Err(Error::new(ErrorKind::Corrupt, message));
            }
        }
        Err(damaged("it does not end in a manifest, so it may be cut short"))
    }

    pub fn segments(&self) -> &[Segment] {
        &self.manifest.segments
    }

    pub fn segments_of(&self, kind: SegmentType) -> impl Iterator<Item = &Segment> {
        self.segments().iter().filter(move |segment| segment.kind == kind)
    }

    /// The count of vectors, and their length.
    pub fn vector_shape(&self) -> (u64, u16) {
        (self.manifest.vector_count, self.manifest.dimensions)
    }

    /// A listed segment's payload, checked against its header.
    pub async fn payload(&self, segment: &Segment) -> Result<Vec<u8>> {
        let (id, name) = (segment.id, segment.kind.name());
        if segment.len > MAX_PAYLOAD {
            return Err(damaged(format_args!("segment {id} ({name}) is longer than 256 MiB")));
        }
        let len = HEADER_LEN + segment.len as usize;
        let mut bytes = match segment.offset.checked_sub(self.file.size() - self.tail.len() as u64)
        {
            Some(start) => self.tail.iter().skip(start as usize).take(len).copied().collect(),
            None => read_exact(&self.file, segment.offset, len).await?,
        };
        if Segment::parse(&bytes, segment.offset).is_none_or(|(found, _)| found != *segment) {
            return Err(damaged(format_args!("segment {id} ({name}) fails its checksum")));
        }
        bytes.drain(..HEADER_LEN);
        Ok(bytes)
    }

    /// The module that is tried first.
    pub async fn extract_wasm(&self) -> Result<Option<Module>> {
        Ok(self.extract_wasm_all().await?.into_iter().next())
    }

    /// In order of priority, and expanded.
    pub async fn extract_wasm_all(&self) -> Result<Vec<Module>> {
        let mut modules: Vec<Module> = Vec::new();
        for segment in self.segments_of(SegmentType::WASM) {
            if modules.len() == MAX_MODULES {
                return Err(damaged("it lists more than 16 modules"));
            }
            let module = Module::decode(&self.payload(segment).await?).ok_or_else(|| {
                damaged(format_args!("the module in segment {} is malformed", segment.id))
            })?;
            let priority = module.header.bootstrap_priority;
            let place = modules.partition_point(|it| it.header.bootstrap_priority <= priority);
            modules.insert(place, module);
        }
        Ok(modules)
    }

    /// Whether the file carries an interpreter, and something for it to run.
    pub async fn is_self_bootstrapping(&self) -> Result<bool> {
        Ok(matches!(
            resolve_bootstrap_chain(&self.extract_wasm_all().await?),
            BootstrapChain::SelfContained { .. } | BootstrapChain::TwoStage { .. }
        ))
    }

    /// The hashes that the witness chain vouches for, as far as it is unbroken.
    pub async fn witnessed(&self) -> Result<Vec<[u8; 32]>> {
        let (mut chain, mut hashes) = (witness::Chain::default(), Vec::new());
        for segment in self.segments_of(SegmentType::WITNESS) {
            let Some(hash) = chain.follow(&self.payload(segment).await?) else { break };
            hashes.push(hash);
        }
        Ok(hashes)
    }

    /// The vectors of one segment that have not been deleted.
    pub async fn vectors(&self, segment: &Segment) -> Result<Vectors> {
        Vectors::decode(&self.payload(segment).await?, &self.manifest.deleted)
            .ok_or_else(|| damaged(format_args!("segment {} holds no vectors", segment.id)))
    }
}

fn last_manifest(tail: &[u8], tail_offset: u64) -> Option<Manifest> {
    let starts = (0..tail.len()).rev().filter(|&at| {
        tail[at..]
            .strip_prefix(START)
            .is_some_and(|rest| rest.first() == Some(&SegmentType::MANIFEST.0))
    });
    // Each costs a checksum, and only a forger writes many that fail.
    starts.take(16).find_map(|at| {
        let (segment, payload) = Segment::parse(&tail[at..], tail_offset + at as u64)?;
        Manifest::decode(payload, segment.offset)
    })
}
