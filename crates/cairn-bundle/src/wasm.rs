//! The payload of a WASM segment: a header, then bytecode.

use crate::shake256;
use alloc::vec::Vec;
use cairn_core::wire::{Input, Output};
use cairn_core::{Error, ErrorKind, Result};

const MAGIC: u32 = 0x5256_574d;
const MAX_BYTECODE: usize = 8 << 20;
const WASMI_COMPATIBLE: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Microkernel,
    Interpreter,
    Combined,
    Extension,
    ControlPlane,
}

impl Role {
    const ALL: [Self; 5] =
        [Self::Microkernel, Self::Interpreter, Self::Combined, Self::Extension, Self::ControlPlane];

    pub fn name(self) -> &'static str {
        ["microkernel", "interpreter", "combined", "extension", "control-plane"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    None,
    /// One block, without a frame.
    Lz4,
    Zstd,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WasmHeader {
    pub header_version: u16,
    pub role: Role,
    /// 0 is plain wasm32; then WASI preview 1 and 2, a browser, and a bare tile.
    pub target: u8,
    /// From bit 0: SIMD, bulk memory, multi-value, reference types, threads, tail calls, garbage
    /// collection, exceptions.
    pub required_features: u16,
    pub export_count: u16,
    pub bytecode_size: u32,
    /// 0 without compression.
    pub compressed_size: u32,
    pub compression: Compression,
    pub min_memory_pages: u8,
    /// 0 for no limit.
    pub max_memory_pages: u8,
    pub table_count: u8,
    /// SHAKE-256 of the plain bytecode.
    pub bytecode_hash: [u8; 32],
    /// Lower is tried first.
    pub bootstrap_priority: u8,
    /// 0 is any stack machine; then wasm3, WAMR and wasmi.
    pub interpreter_type: u8,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Module {
    pub header: WasmHeader,
    /// Never compressed.
    pub bytecode: Vec<u8>,
}

impl Module {
    /// Takes the header's counts from the bytecode's sections.
    pub fn new(role: Role, bytecode: Vec<u8>, compression: Compression) -> Result<Self> {
        let mut header = WasmHeader {
            header_version: 1,
            role,
            target: 0,
            required_features: 0,
            export_count: 0,
            bytecode_size: bytecode.len() as u32,
            compressed_size: 0,
            compression,
            min_memory_pages: 0,
            max_memory_pages: 0,
            table_count: 0,
            bytecode_hash: shake256(&bytecode),
            bootstrap_priority: (role == Role::Microkernel).into(),
            interpreter_type: match role {
                Role::Interpreter | Role::Combined => WASMI_COMPATIBLE,
                _ => 0,
            },
        };
        if bytecode.len() > MAX_BYTECODE || header.count_sections(&bytecode).is_none() {
            let message = "a module must be WebAssembly of at most 8 MiB";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        Ok(Self { header, bytecode })
    }

    /// The hash of the bytecode as it is, whatever the header says.
    pub fn hash(&self) -> [u8; 32] {
        shake256(&self.bytecode)
    }

    /// A segment's payload. The header's sizes are those of what is written.
    pub fn encode(&self, compression: Compression) -> Vec<u8> {
        let Self { header, bytecode } = self;
        let compressed = match compression {
            Compression::None => None,
            Compression::Lz4 => Some(lz4_flex::block::compress(bytecode)),
            Compression::Zstd => {
                let mut frame = Vec::with_capacity(zstd_safe::compress_bound(bytecode.len()));
                zstd_safe::compress(&mut frame, bytecode, 4).expect("the frame has room");
                Some(frame)
            }
        };
        let mut out = Vec::new();
        out.put_u32(MAGIC);
        out.put_u16(header.header_version);
        out.put(&[header.role as u8, header.target]);
        out.put_u16(header.required_features);
        out.put_u16(header.export_count);
        out.put_u32(bytecode.len() as u32);
        out.put_u32(compressed.as_ref().map_or(0, Vec::len) as u32);
        out.put(&[compression as u8, header.min_memory_pages, header.max_memory_pages]);
        out.push(header.table_count);
        out.put(&header.bytecode_hash);
        out.put(&[header.bootstrap_priority, header.interpreter_type, 0, 0, 0, 0, 0, 0]);
        out.put(compressed.as_ref().unwrap_or(bytecode));
        out
    }

    pub fn decode(payload: &[u8]) -> Option<Self> {
        let mut input = Input::new(payload.strip_prefix(&MAGIC.to_le_bytes())?);
        let compressions = [Compression::None, Compression::Lz4, Compression::Zstd];
        let header = WasmHeader {
            header_version: input.u16().filter(|&version| version == 1)?,
            role: *Role::ALL.get(usize::from(input.u8()?))?,
            target: input.u8()?,
            required_features: input.u16()?,
            export_count: input.u16()?,
            bytecode_size: input.u32().filter(|&size| size as usize <= MAX_BYTECODE)?,
            compressed_size: input.u32()?,
            compression: *compressions.get(usize::from(input.u8()?))?,
            min_memory_pages: input.u8()?,
            max_memory_pages: input.u8()?,
            table_count: input.u8()?,
            bytecode_hash: input.array()?,
            bootstrap_priority: input.u8()?,
            interpreter_type: input.u8()?,
        };
        input.take(6)?;
        let (stored, size) = (input.rest(), header.bytecode_size as usize);
        let mut bytecode = alloc::vec![0; size];
        let len = match header.compression {
            Compression::None => {
                (stored.len() == size).then(|| bytecode.copy_from_slice(stored)).map(|()| size)
            }
            _ if stored.len() != header.compressed_size as usize => None,
            Compression::Lz4 => lz4_flex::block::decompress_into(stored, &mut bytecode).ok(),
            Compression::Zstd => zstd_safe::decompress(&mut bytecode[..], stored).ok(),
        };
        (len? == size).then_some(Self { header, bytecode })
    }
}

impl WasmHeader {
    fn count_sections(&mut self, bytecode: &[u8]) -> Option<()> {
        const TABLES: u8 = 4;
        const MEMORIES: u8 = 5;
        const EXPORTS: u8 = 7;
        let mut input = Input::new(bytecode.strip_prefix(b"\0asm\x01\0\0\0")?);
        while let Some(id) = input.u8() {
            let len = leb128(&mut input)?;
            let section = &mut Input::new(input.take(len as usize)?);
            match id {
                TABLES => self.table_count = leb128(section)?.min(255) as u8,
                EXPORTS => self.export_count = leb128(section)?.min(65535) as u16,
                MEMORIES if leb128(section)? > 0 => {
                    let has_maximum = section.u8()? & 1 == 1;
                    self.min_memory_pages = leb128(section)?.min(255) as u8;
                    if has_maximum {
                        self.max_memory_pages = leb128(section)?.try_into().unwrap_or(0);
                    }
                }
                _ => {}
            }
        }
        Some(())
    }
}

/// Unlike the store's varints, WebAssembly's may be padded.
fn leb128(input: &mut Input) -> Option<u32> {
    let mut value = 0;
    for shift in [0, 7, 14, 21, 28] {
        let byte = input.u8()?;
        value |= u32::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}
