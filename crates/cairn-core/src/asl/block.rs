//! Data blocks: a header, objects end to end, and a directory from which the index can be rebuilt.

use super::encoding::{Codec, Encoding};
use super::{Location, ObjectKey, Record};
use crate::collections::HashSet;
use crate::wire::{Input, Output};
use crate::{BlockIo, Folder, Result};
use alloc::vec::Vec;

const MAGIC: [u8; 8] = *b"CAIRNBLK";
const HEADER_LEN: usize = 28;
const MAX_OBJECTS: usize = 1 << 16;
/// Leaves room for the errand that fills a pack, which is packed whole.
const FULL_OBJECTS: usize = MAX_OBJECTS - 2 * MOST_OBJECTS_AT_ONCE;
pub const MOST_OBJECTS_AT_ONCE: usize = 1024;

/// Objects on their way into a block or a commit. Offsets count from the first object.
#[derive(Clone, Default)]
pub struct Pack {
    /// Starts with room for a header, so that sealing moves nothing.
    buffer: Vec<u8>,
    /// Each object's, followed by those of its hints.
    records: Vec<Record>,
    /// The chunks that its deltas rest on.
    bases: HashSet<ObjectKey>,
}

impl Pack {
    pub fn with_capacity(bytes: usize) -> Self {
        Self { buffer: Vec::with_capacity(bytes), ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub fn is_full(&self, block_bytes: usize) -> bool {
        self.objects().len() >= block_bytes || self.records.len() + self.bases.len() >= FULL_OBJECTS
    }

    pub fn objects(&self) -> &[u8] {
        self.buffer.get(HEADER_LEN..).unwrap_or_default()
    }

    pub fn records(&self) -> &[Record] {
        &self.records
    }

    pub fn bases(&self) -> Vec<ObjectKey> {
        ObjectKey::sorted(&self.bases)
    }

    /// Points hints at the object added last.
    pub fn hint(&mut self, keys: impl Iterator<Item = ObjectKey>) {
        let location = self.records.last().and_then(|record| record.location);
        self.records.extend(keys.map(|key| Record { key, location }));
    }

    /// Encodes an object.
    pub fn add(&mut self, key: ObjectKey, plain: &[u8], codec: &mut Codec) -> Location {
        self.append(key, plain.len() as u32, |buffer| codec.encode(plain, buffer))
    }

    pub fn add_encoded(
        &mut self,
        key: ObjectKey,
        plain_len: u32,
        encoding: Encoding,
        stored: &[u8],
    ) -> Location {
        self.append(key, plain_len, |buffer| {
            buffer.put(stored);
            encoding
        })
    }

    /// Adds an object as it is stored elsewhere.
    pub fn copy(&mut self, key: ObjectKey, from: &Location, stored: &[u8]) {
        self.add_encoded(key, from.plain_len, from.encoding, stored);
    }

    fn append(
        &mut self,
        key: ObjectKey,
        plain_len: u32,
        write: impl FnOnce(&mut Vec<u8>) -> Encoding,
    ) -> Location {
        let start = self.buffer.len().max(HEADER_LEN);
        self.buffer.reserve(HEADER_LEN + plain_len as usize);
        self.buffer.resize(start, 0);
        let encoding = write(&mut self.buffer);
        let stored_len = (self.buffer.len() - start) as u32;
        let offset = (start - HEADER_LEN) as u32;
        let location = Location { block: 0, offset, stored_len, plain_len, encoding };
        self.records.push(Record { key, location: Some(location) });
        self.bases.extend(location.base(&self.buffer[start..]).map(ObjectKey::chunk));
        location
    }

    /// The block's bytes, and where its objects now are.
    pub fn seal(self, id: u64) -> (Vec<u8>, Vec<Record>) {
        let bases = self.bases();
        let Self { mut buffer, mut records, .. } = self;
        let directory_start = buffer.len().max(HEADER_LEN);
        buffer.resize(directory_start, 0);
        buffer.reserve_exact((records.len() + bases.len()) * Record::LEN);
        for record in &mut records {
            if let Some(location) = &mut record.location {
                location.block = id;
                location.offset += HEADER_LEN as u32;
            }
        }
        let bases = bases.into_iter().map(|key| Record { key, location: None });
        for record in records.iter().copied().filter(|record| !record.key.is_hint()).chain(bases) {
            buffer.put(&record.encode());
        }
        let mut header = MAGIC.to_vec();
        header.put_u64(id);
        header.put_u32(directory_start as u32);
        header.put_u32(((buffer.len() - directory_start) / Record::LEN) as u32);
        header.put_u32(checksum(&header, &buffer[directory_start..]));
        buffer[..HEADER_LEN].copy_from_slice(&header);
        (buffer, records)
    }
}

fn checksum(header: &[u8], directory: &[u8]) -> u32 {
    let mut crc = crc32fast::Hasher::new();
    crc.update(&header[..HEADER_LEN - 4]);
    crc.update(directory);
    crc.finalize()
}

/// What a block says that it holds.
#[derive(Default)]
pub struct Directory {
    /// If the directory is not intact, those that still parse. Each object proves itself by its
    /// hash, so they are worth trying.
    pub records: Vec<Record>,
    /// The chunks that its deltas rest on.
    pub bases: Vec<ObjectKey>,
    pub is_intact: bool,
    /// The length of the whole block.
    pub block_len: u64,
}

/// `None` if the block is absent.
pub async fn read_directory(io: &dyn BlockIo, id: u64) -> Result<Option<Directory>> {
    let key = Folder::Data.key(id);
    let Some(header) = io.read(key, 0, HEADER_LEN).await? else { return Ok(None) };
    let mut input = Input::new(&header);
    let mut fields =
        || Some((input.array()?, input.u64()?, input.u32()?, input.u32()?, input.u32()?));
    let Some((magic, own_id, start, count, crc)) = fields() else {
        return Ok(Some(Directory::default()));
    };
    let len = (count as usize).min(MAX_OBJECTS) * Record::LEN;
    let Some(bytes) = io.read(key, start.into(), len).await? else { return Ok(None) };
    let mut records: Vec<_> =
        bytes.as_chunks().0.iter().filter_map(|bytes| Record::decode(bytes, id)).collect();
    let is_intact = (magic, own_id, records.len()) == (MAGIC, id, count as usize)
        && crc == checksum(&header, &bytes);
    let bases = records.extract_if(.., |it| it.location.is_none()).map(|it| it.key).collect();
    Ok(Some(Directory { records, bases, is_intact, block_len: u64::from(start) + len as u64 }))
}
