//! Where a file's float tensors lie. All else in it, the header included, is kept as it is.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};

use npyz::{DType, Endianness, NpyHeader, TypeChar};
use safetensors::Dtype;
use safetensors::tensor::Metadata;
use serde::{Deserialize, Serialize};

use super::float::Float;

/// Values in a block. Each block costs a file and its syncs, and moves between tiers as one.
const BLOCK_LEN: u64 = 1 << 18;
/// The limit that the safetensors format sets.
const MAX_HEADER_BYTES: u64 = 100_000_000;

#[derive(Clone, Copy, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    Safetensors,
    Npy,
}

impl Format {
    pub const ALL: [Self; 2] = [Self::Safetensors, Self::Npy];

    pub fn extension(self) -> &'static str {
        ["safetensors", "npy"][self as usize]
    }
}

#[derive(Deserialize, Serialize)]
pub struct Layout {
    pub format: Format,
    pub size: u64,
    /// In the order of their offsets.
    pub tensors: Vec<Tensor>,
}

#[derive(Deserialize, Serialize)]
pub struct Tensor {
    pub name: String,
    #[serde(with = "hex")]
    id: [u8; 16],
    pub offset: u64,
    pub values: u64,
    float: Float,
    big_endian: bool,
}

impl Tensor {
    fn new(name: String, offset: u64, values: u64, float: Float) -> io::Result<Self> {
        // A new id leaves an earlier import of the same name whole until this one is.
        let mut id = [0; 16];
        getrandom::fill(&mut id).map_err(|cause| io::Error::other(cause.to_string()))?;
        Ok(Self { name, id, offset, values, float, big_endian: false })
    }

    pub fn id(&self) -> u128 {
        u128::from_be_bytes(self.id)
    }

    pub fn end(&self) -> u64 {
        self.offset.saturating_add(self.values.saturating_mul(self.float.size() as u64))
    }

    /// Each block's index, and its length in the file.
    pub fn blocks(&self) -> impl Iterator<Item = (u32, usize)> {
        let lens = (0..self.values).step_by(BLOCK_LEN as usize).map(|at| self.values - at);
        (0..).zip(lens.map(|left| left.min(BLOCK_LEN) as usize * self.float.size()))
    }

    pub fn values_of(&self, bytes: Vec<u8>) -> Vec<f32> {
        self.float.read(&self.reordered(bytes))
    }

    pub fn bytes_of(&self, values: &[f32]) -> Vec<u8> {
        self.reordered(self.float.write(values))
    }

    fn reordered(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        if self.big_endian {
            bytes.chunks_mut(self.float.size()).for_each(<[u8]>::reverse);
        }
        bytes
    }
}

impl Layout {
    /// Goes by content, not by name. What is wrong with a file is `InvalidData`.
    pub fn of(file: &mut File) -> io::Result<Self> {
        let size = file.metadata()?.len();
        let mut start = Vec::new();
        file.take(16).read_to_end(&mut start)?;
        file.rewind()?;
        let reader = &mut BufReader::new(&mut *file);
        let (format, (tensors, end)) = match start.as_slice() {
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => (Format::Npy, npy(reader)?),
            [_, _, _, _, 0, 0, 0, 0, b'{', ..] => (Format::Safetensors, safetensors(reader)?),
            other => return Err(invalid(describe(other))),
        };
        if end > size {
            return Err(invalid(format!("it is cut short: it has {size} of its {end} bytes")));
        }
        if tensors.is_empty() {
            return Err(invalid("it holds no floats of 16, 32 or 64 bits; `cairn put` stores it"));
        }
        file.rewind()?;
        Ok(Self { format, size, tensors })
    }
}

fn describe(start: &[u8]) -> &'static str {
    match start {
        [] => "it is empty",
        [b'P', b'K', ..] => "it is a zip archive, such as .npz or .pt, not safetensors or .npy",
        [0x1f, 0x8b, ..] => "it is compressed with gzip; unpack it first",
        _ if start.starts_with(b"version https:") => "it is a Git LFS pointer; run `git lfs pull`",
        _ => "it is neither a safetensors nor a .npy file",
    }
}

/// Gives the float tensors, and the size that the header promises.
fn safetensors(reader: &mut impl Read) -> io::Result<(Vec<Tensor>, u64)> {
    let mut len = [0; 8];
    reader.read_exact(&mut len)?;
    let header_len = u64::from_le_bytes(len);
    let mut json = Vec::new();
    reader.take(header_len.min(MAX_HEADER_BYTES)).read_to_end(&mut json)?;
    let header: Metadata = serde_json::from_slice(&json)
        .map_err(|cause| invalid(format!("its safetensors header is malformed: {cause}")))?;
    let data_start = 8 + header_len;
    let mut tensors = Vec::new();
    for (name, info) in header.tensors() {
        let float = match info.dtype {
            Dtype::F16 => Float::F16,
            Dtype::BF16 => Float::Bf16,
            Dtype::F32 => Float::F32,
            Dtype::F64 => Float::F64,
            _ => continue,
        };
        let (start, end) = info.data_offsets;
        let values = ((end - start) / float.size()) as u64;
        tensors.push(Tensor::new(name, data_start.saturating_add(start as u64), values, float)?);
    }
    tensors.sort_by_key(|tensor| (tensor.offset, tensor.values));
    Ok((tensors, data_start.saturating_add(header.data_len() as u64)))
}

fn npy(reader: &mut (impl Read + Seek)) -> io::Result<(Vec<Tensor>, u64)> {
    let header = NpyHeader::from_reader(&mut *reader)
        .map_err(|cause| invalid(format!("its .npy header is malformed: {cause}")))?;
    let DType::Plain(item) = header.dtype() else { return Ok((Vec::new(), 0)) };
    let float = match (item.type_char(), item.size_field()) {
        (TypeChar::Float, 2) => Float::F16,
        (TypeChar::Float, 4) => Float::F32,
        (TypeChar::Float, 8) => Float::F64,
        _ => return Ok((Vec::new(), 0)),
    };
    let values = header.shape().iter().fold(1, |count: u64, &len| count.saturating_mul(len));
    let mut tensor = Tensor::new("array".to_owned(), reader.stream_position()?, values, float)?;
    tensor.big_endian = item.endianness() == Endianness::Big;
    let end = tensor.end();
    Ok((vec![tensor], end))
}

fn invalid(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.into())
}
