//! A segment's bytes: a header page, filter pages, record pages and a footer. Each page carries
//! its own checksum, so a lookup checks what it reads and no more.

use super::Shard;
use super::checksum::crc32;
use super::filter::{self, Probe};
use crate::asl::{ObjectKey, Record};
use crate::wire::{Input, Output};
use crate::{BlockIo, Folder, Key, Result, yield_now};
use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

pub const PAGE_LEN: usize = 4096;
pub const RECORD_LEN: usize = 64;
pub const RECORDS_PER_PAGE: u32 = 63;
pub(super) const MAX_RECORDS: u32 = 1 << 21;

const MAGIC: u64 = 0x4341_5349_4e44_5831;
const VERSION: u16 = 1;
const HEADER_LEN: u32 = 72;
const BLOOM_HEADER_LEN: u64 = 24;
const FOOTER_LEN: usize = 24;
const FLAGS_SEALED_AND_SORTED: u64 = 0b11;
const FLAG_HAS_TOMBSTONES: u64 = 0b100;

/// Where a filter page says which records it covers.
const SPAN_OFFSET: usize = filter::BLOCKS_PER_PAGE * filter::BLOCK_LEN;
/// A page but for its checksum.
pub(super) const CHECKED_LEN: usize = PAGE_LEN - 4;

/// Pages fetched at once when a whole segment is read.
pub(super) const PAGES_PER_READ: u32 = 64;

const CRC64: crc::Crc<u64> = crc::Crc::<u64>::new(&crc::CRC_64_XZ);

/// What a checkpoint knows of a segment: enough to find any page without reading the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    pub id: u64,
    pub shard: Shard,
    pub records: u32,
    pub filter_pages: u32,
    /// No record in it was committed before this log position.
    pub since: u64,
}

impl Segment {
    /// Lays out `records`, which are sorted, distinct and all within `shard`. They were committed
    /// within `positions`.
    pub fn build(
        id: u64,
        shard: Shard,
        records: &[&Record],
        positions: Range<u64>,
    ) -> (Self, Vec<u8>) {
        // Every lookup passes the upper levels and they hold few records, so they get more bits.
        let bits_per_entry = if shard.bits <= 4 { 16 } else { 12 };
        let filter_pages = (records.len() as u64 * bits_per_entry).div_ceil(filter::BITS_PER_PAGE);
        let segment = Self {
            id,
            shard,
            records: records.len() as u32,
            filter_pages: filter_pages.max(1) as u32,
            since: positions.start,
        };
        let mut bytes = vec![0; segment.len() as usize];
        let (pages, footer) = bytes.as_chunks_mut::<PAGE_LEN>();
        let (filters, record_pages) = pages[1..].split_at_mut(segment.filter_pages as usize);
        segment.fill_filters(records, filters);
        for (page, records) in
            record_pages.iter_mut().zip(records.chunks(RECORDS_PER_PAGE as usize))
        {
            for (slot, record) in page.as_chunks_mut::<RECORD_LEN>().0.iter_mut().zip(records) {
                slot[..Record::LEN].copy_from_slice(&record.encode());
                slot[Record::LEN..][..8].copy_from_slice(&record.block().to_le_bytes());
            }
        }
        let last_position = positions.end.saturating_sub(1);
        let header = segment.header(records, last_position, bits_per_entry as u32);
        pages[0][..header.len()].copy_from_slice(&header);

        let mut crc = CRC64.digest();
        for (number, page) in (0..).zip(pages) {
            let checksum = segment.checksum(number, page);
            page[CHECKED_LEN..].copy_from_slice(&checksum);
            crc.update(&checksum);
        }
        footer[..8].copy_from_slice(&crc.finalize().to_le_bytes());
        footer[8..16].copy_from_slice(&last_position.to_le_bytes());
        (segment, bytes)
    }

    fn fill_filters(&self, records: &[&Record], pages: &mut [[u8; PAGE_LEN]]) {
        let mut next = 0;
        for (number, page) in (1..).zip(pages) {
            page[SPAN_OFFSET..][..4].copy_from_slice(&(next as u32).to_le_bytes());
            while let Some(record) = records.get(next)
                && self.filter_page(&record.key).0 == number
            {
                Probe::new(&record.key).add_to(page);
                next += 1;
            }
            page[SPAN_OFFSET + 4..][..4].copy_from_slice(&(next as u32).to_le_bytes());
        }
    }

    fn header(&self, records: &[&Record], last_position: u64, bits_per_entry: u32) -> Vec<u8> {
        let has_tombstones = records.iter().any(|record| record.location.is_none());
        let tombstone_flag = if has_tombstones { FLAG_HAS_TOMBSTONES } else { 0 };
        let bloom_offset = PAGE_LEN as u64 - 4 - BLOOM_HEADER_LEN;
        let records_offset = u64::from(self.record_pages().start) * PAGE_LEN as u64;
        let mut out = Vec::new();
        out.put_u64(MAGIC);
        out.put_u16(VERSION);
        out.put_u16(self.shard.prefix);
        out.put_u32(HEADER_LEN);
        out.put_u64(self.since);
        out.put_u64(last_position);
        out.put_u64(self.records.into());
        out.put_u64(records_offset);
        out.put_u64(bloom_offset);
        out.put_u64(records_offset - bloom_offset);
        out.put_u64(FLAGS_SEALED_AND_SORTED | tombstone_flag | u64::from(self.shard.bits) << 8);
        out.put_u64(self.id);

        out.resize(bloom_offset as usize, 0);
        out.put_u64(0); // The seed: digests are used as they are.
        out.put_u32(filter::BITS_PER_KEY);
        out.put_u32(bits_per_entry);
        out.put_u64(u64::from(self.filter_pages) * filter::BITS_PER_PAGE);
        out
    }

    pub fn key(&self) -> Key {
        Folder::Index.key(self.id)
    }

    #[expect(clippy::len_without_is_empty, reason = "a segment always has a header")]
    pub fn len(&self) -> u64 {
        u64::from(self.record_pages().end) * PAGE_LEN as u64 + FOOTER_LEN as u64
    }

    pub(super) fn record_pages(&self) -> Range<u32> {
        let first = 1 + self.filter_pages;
        first..first + self.records.div_ceil(RECORDS_PER_PAGE)
    }

    /// The filter page that covers `key`, and how far through that page's range the key falls.
    pub(super) fn filter_page(&self, key: &ObjectKey) -> (u32, u32) {
        let scaled = (self.shard.fraction(key) >> 32) * u64::from(self.filter_pages);
        (1 + (scaled >> 32) as u32, scaled as u32)
    }

    /// The numbers of the records that a filter page covers.
    pub(super) fn span(&self, filter_page: &[u8]) -> Range<u32> {
        let mut input = Input::new(&filter_page[SPAN_OFFSET..]);
        let mut bound = || input.u32().unwrap_or(0).min(self.records);
        bound()..bound()
    }

    /// The slots in use on a record page.
    pub(super) fn slots<'a>(&self, number: u32, page: &'a [u8]) -> &'a [[u8; RECORD_LEN]] {
        let before = (number - self.record_pages().start) * RECORDS_PER_PAGE;
        &page.as_chunks().0[..(self.records - before).min(RECORDS_PER_PAGE) as usize]
    }

    #[inline]
    pub(super) fn record(&self, slot: &[u8; RECORD_LEN]) -> Result<Record> {
        let mut input = Input::new(slot);
        let mut decode = || Record::decode(&input.array()?, input.u64()?);
        decode().ok_or_else(|| self.key().damaged())
    }

    /// Covers the page's place too, so that a page in the wrong place fails.
    fn checksum(&self, number: u32, page: &[u8; PAGE_LEN]) -> [u8; 4] {
        let place = (u128::from(number) << 64 | u128::from(self.id)).to_le_bytes();
        crc32(&place[..12], &page.as_chunks().0[0]).to_le_bytes()
    }

    pub(super) async fn read_pages(&self, io: &dyn BlockIo, pages: Range<u32>) -> Result<Vec<u8>> {
        let offset = u64::from(pages.start) * PAGE_LEN as u64;
        let bytes = io.read_exact(self.key(), offset, pages.len() * PAGE_LEN).await?;
        let is_intact = pages
            .zip(bytes.as_chunks().0)
            .all(|(number, page)| page[CHECKED_LEN..] == self.checksum(number, page));
        if is_intact { Ok(bytes) } else { Err(self.key().damaged()) }
    }

    /// Adds the records on some of [`Self::record_pages`].
    pub(super) async fn read_records(
        &self,
        io: &dyn BlockIo,
        pages: Range<u32>,
        records: &mut Vec<Record>,
    ) -> Result<()> {
        let bytes = self.read_pages(io, pages.clone()).await?;
        records.reserve(pages.len() * RECORDS_PER_PAGE as usize);
        for (number, page) in pages.zip(bytes.chunks(PAGE_LEN)) {
            for slot in self.slots(number, page) {
                records.push(self.record(slot)?);
            }
        }
        Ok(())
    }

    /// Checks every page and the footer, and shows each record to `visit`.
    pub async fn scan(&self, io: &dyn BlockIo, mut visit: impl FnMut(Record)) -> Result<()> {
        let end = self.record_pages().end;
        let mut crc = CRC64.digest();
        let mut expected_footer = [0; FOOTER_LEN];
        for first in (0..end).step_by(PAGES_PER_READ as usize) {
            let bytes = self.read_pages(io, first..end.min(first + PAGES_PER_READ)).await?;
            for (number, page) in (first..).zip(bytes.chunks(PAGE_LEN)) {
                crc.update(&page[CHECKED_LEN..]);
                if number == 0 {
                    expected_footer[8..16].copy_from_slice(&page[24..32]);
                } else if self.record_pages().contains(&number) {
                    for slot in self.slots(number, page) {
                        visit(self.record(slot)?);
                    }
                }
            }
            yield_now().await;
        }
        expected_footer[..8].copy_from_slice(&crc.finalize().to_le_bytes());
        let footer = io.read_exact(self.key(), self.len() - FOOTER_LEN as u64, FOOTER_LEN).await?;
        if footer == expected_footer { Ok(()) } else { Err(self.key().damaged()) }
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.put_varint(self.id);
        out.put_varint(self.records.into());
        out.put_varint(self.filter_pages.into());
        out.put_varint(self.since);
    }

    pub(super) fn decode(input: &mut Input, shard: Shard) -> Option<Self> {
        let segment = Self {
            id: input.varint()?,
            shard,
            records: input.number()?,
            filter_pages: input.number()?,
            since: input.varint()?,
        };
        let fits = (1..=MAX_RECORDS).contains(&segment.records)
            && (1..=segment.records).contains(&segment.filter_pages);
        fits.then_some(segment)
    }
}
