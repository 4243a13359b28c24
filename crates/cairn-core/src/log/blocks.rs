//! Data blocks as the log knows them: once committed, each is listed in a row of the table.

use super::Ledger;
use crate::asl::Record;
use crate::asl::block::Pack;
use crate::error::error;
use crate::io::BlockSink;
use crate::wire::{Input, Output};
use crate::{Folder, Result};
use alloc::vec::Vec;

const PREFIX: u8 = b'b';
const PAGE: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub id: u64,
    pub len: u64,
}

pub fn key(id: u64) -> Vec<u8> {
    [&[PREFIX][..], &id.to_be_bytes()].concat()
}

impl Block {
    /// Seals a pack and starts its write. Also returns where its objects now are.
    pub async fn write(pack: Pack, sink: &mut impl BlockSink) -> Result<(Self, Vec<Record>)> {
        let id = sink.next_id().await?;
        let (bytes, records) = pack.seal(id);
        let block = Self { id, len: bytes.len() as u64 };
        sink.write(Folder::Data.key(id), bytes).await?;
        Ok((block, records))
    }

    pub fn row(&self) -> (Vec<u8>, Vec<u8>) {
        let mut value = Vec::new();
        value.put_varint(self.len);
        (key(self.id), value)
    }

    fn from_row((key, value): &(Vec<u8>, Vec<u8>)) -> Option<Self> {
        Some(Self {
            id: u64::from_be_bytes(key[1..].try_into().ok()?),
            len: Input::new(value).varint()?,
        })
    }
}

/// Goes through the blocks in order of id, a page at a time.
#[derive(Default)]
pub struct Blocks {
    after: u64,
}

impl Blocks {
    pub async fn next_page(&mut self, ledger: &Ledger) -> Result<Option<Vec<Block>>> {
        let after = key(self.after);
        let rows = ledger
            .read(async |state| ledger.table(state).scan(&[PREFIX], Some(&after), PAGE).await)
            .await?;
        let blocks: Option<Vec<_>> = rows.iter().map(Block::from_row).collect();
        let blocks = blocks.ok_or_else(|| error!(Corrupt, "the list of blocks is damaged"))?;
        let Some(last) = blocks.last() else { return Ok(None) };
        self.after = last.id;
        Ok(Some(blocks))
    }
}
