//! Where a bundle's objects are: sorted records, read a page at a time.

use crate::ranges::read_ranges;
use crate::{File, Rvf, SegmentType, Writer, damaged};
use alloc::rc::Rc;
use alloc::vec::Vec;
use cairn_core::asl::ObjectKey;
use cairn_core::asl::chunker::MAX_CHUNK;
use cairn_core::asl::encoding::Encoding;
use cairn_core::collections::{LiteMap, sort_by_bytes};
use cairn_core::wire::{Input, Output};
use cairn_core::{Error, ErrorKind, Packed, Result};
use core::cell::RefCell;

const VERSION: u32 = 1;
/// Half of a digest, and its space. What is read is checked against the whole.
const KEY_LEN: usize = 17;
const PAGE_LEN: usize = 4096;
const PAGES_KEPT: usize = 2048;
/// A request costs more than a page or two.
const GAP: u64 = 2 * PAGE_LEN as u64;

type Key = [u8; KEY_LEN];
pub type Record = [u8; 32];

#[derive(Clone, Copy)]
pub struct Place {
    pub encoding: Encoding,
    pub offset: u64,
    pub stored_len: u32,
    pub plain_len: u32,
}

fn short_key(key: &ObjectKey) -> Key {
    core::array::from_fn(|index| if index < 16 { key.digest[index] } else { key.space as u8 })
}

pub fn record(key: &ObjectKey, packed: &Packed, offset: u64) -> Record {
    let mut out = short_key(key).to_vec();
    out.push(packed.encoding as u8);
    out.put(&offset.to_le_bytes()[..6]);
    out.put_u32(packed.bytes.len() as u32);
    out.put_u32(packed.plain_len);
    out.as_chunks().0[0]
}

fn place(record: &Record) -> Option<Place> {
    let mut input = Input::new(&record[KEY_LEN..]);
    let place = Place {
        encoding: Encoding::from_id(input.u8()?).filter(|&it| it != Encoding::Delta)?,
        offset: u64::from(input.u32()?) | u64::from(input.u16()?) << 32,
        stored_len: input.u32()?,
        plain_len: input.u32()?,
    };
    (place.stored_len <= place.plain_len && place.plain_len as usize <= MAX_CHUNK).then_some(place)
}

/// Adds the records, then each page's first key and checksum.
pub fn write(mut records: Vec<Record>, writer: &mut Writer) {
    sort_by_bytes(&mut records, |record| record);
    writer.add(SegmentType::INDEX, records.as_flattened());
    let mut pages = VERSION.to_le_bytes().to_vec();
    for page in records.as_flattened().chunks(PAGE_LEN) {
        pages.put(&page[..KEY_LEN]);
        pages.put_u32(crc32fast::hash(page));
    }
    writer.add(SegmentType::PAGES, &pages);
}

pub struct Index {
    file: Rc<dyn File>,
    start: u64,
    len: u64,
    /// Each page's first key and checksum.
    pages: Vec<(Key, u32)>,
    kept: RefCell<LiteMap<usize, Rc<Vec<u8>>>>,
}

impl Index {
    pub async fn open(rvf: &Rvf) -> Result<Self> {
        let find = |kind| rvf.segments_of(kind).next().ok_or_else(|| damaged("it has no index"));
        let (records, payload) =
            (find(SegmentType::INDEX)?, rvf.payload(find(SegmentType::PAGES)?).await?);
        let mut input = Input::new(&payload);
        if input.u32() != Some(VERSION) {
            return Err(Error::new(ErrorKind::UnsupportedFormat, "the bundle needs a newer Cairn"));
        }
        let pages: Vec<_> = core::iter::from_fn(|| input.array().zip(input.u32())).collect();
        if pages.len() as u64 != records.len.div_ceil(PAGE_LEN as u64) {
            return Err(damaged("its index has the wrong length"));
        }
        let (file, start) = (rvf.file.clone(), records.payload_offset());
        Ok(Self { file, start, len: records.len, pages, kept: RefCell::default() })
    }

    pub async fn locate(&self, keys: &[ObjectKey]) -> Result<Vec<Option<Place>>> {
        let page_of =
            |key: &Key| self.pages.partition_point(|(first, _)| first <= key).checked_sub(1);
        let keys: Vec<_> = keys.iter().map(short_key).collect();
        let mut pages = LiteMap::new();
        for number in keys.iter().filter_map(page_of) {
            pages.insert(number, self.kept.borrow().get(&number).cloned());
        }
        self.read_absent(&mut pages).await?;
        let find = |key: &Key| {
            let records = pages[&page_of(key)?].as_ref()?.as_chunks().0;
            let found = records.binary_search_by(|record: &Record| record[..KEY_LEN].cmp(key));
            place(&records[found.ok()?])
        };
        Ok(keys.iter().map(find).collect())
    }

    async fn read_absent(&self, pages: &mut LiteMap<usize, Option<Rc<Vec<u8>>>>) -> Result<()> {
        let absent: Vec<_> = pages.iter_mut().filter(|(_, page)| page.is_none()).collect();
        let range = |number: usize| {
            let offset = number as u64 * PAGE_LEN as u64;
            (self.start + offset, (self.len - offset).min(PAGE_LEN as u64) as u32)
        };
        let ranges: Vec<_> = absent.iter().map(|(number, _)| range(**number)).collect();
        let read = read_ranges(&self.file, &ranges, GAP).await?;
        let mut kept = self.kept.borrow_mut();
        for ((&number, slot), page) in absent.into_iter().zip(read) {
            if crc32fast::hash(&page) != self.pages[number].1 {
                return Err(damaged("a page of its index fails its checksum"));
            }
            if kept.len() == PAGES_KEPT {
                kept.clear();
            }
            kept.insert(number, slot.insert(Rc::new(page)).clone());
        }
        Ok(())
    }
}
