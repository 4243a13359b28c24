//! Writes an RVF file from front to back.

use crate::segment::{HEADER_LEN, Manifest};
use crate::{Module, Segment, SegmentType, Vectors, witness};
use alloc::vec::Vec;

/// Segments are not padded, which both published runtimes need if they are to append to the file.
#[derive(Default)]
pub struct Writer {
    manifest: Manifest,
    chain: witness::Chain,
    len: u64,
    output: Vec<u8>,
}

impl Writer {
    pub fn add(&mut self, kind: SegmentType, payload: &[u8]) -> Segment {
        let id = self.manifest.segments.len() as u64 + 1;
        let segment = Segment { id, kind, offset: self.len, len: payload.len() as u64 };
        self.output.reserve(HEADER_LEN + payload.len());
        self.output.extend(segment.header(payload));
        self.output.extend_from_slice(payload);
        self.len = segment.payload_offset() + segment.len;
        self.manifest.segments.push(segment);
        segment
    }

    /// Adds the module, compressed as its header says, and a witness to its hash.
    pub fn embed_wasm(&mut self, module: &Module) {
        self.add(SegmentType::WASM, &module.encode(module.header.compression));
        let link = self.chain.extend(&module.hash());
        self.add(SegmentType::WITNESS, &link);
    }

    /// All the vectors of a file have one length.
    pub fn add_vectors(&mut self, vectors: &Vectors) {
        self.manifest.dimensions = vectors.dimensions;
        self.manifest.vector_count += vectors.ids.len() as u64;
        self.add(SegmentType::VECTORS, &vectors.encode());
    }

    /// The length of the file so far.
    pub fn size(&self) -> u64 {
        self.len
    }

    /// The bytes that have been added since the last call.
    pub fn take(&mut self) -> Vec<u8> {
        core::mem::take(&mut self.output)
    }

    /// Adds the manifest, and gives what has not been taken.
    pub fn finish(mut self) -> Vec<u8> {
        self.add(SegmentType::MANIFEST, &self.manifest.encode());
        self.output
    }
}
