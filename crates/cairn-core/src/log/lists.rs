//! The table's lists of blocks. Each row's key is a letter and an id as 8 big-endian bytes.

use super::Ledger;
use super::commit::Grant;
use crate::asl::Record;
use crate::asl::block::Pack;
use crate::asl::io::BlockSink;
use crate::error::error;
use crate::table::{Span, TableView};
use crate::wire::{Input, Output};
use crate::{Folder, Result};
use alloc::vec::Vec;
use core::marker::PhantomData;

const PAGE: usize = 256;

pub trait Listed: Sized {
    const PREFIX: u8;

    fn id(&self) -> u64;
    fn encode(&self, out: &mut Vec<u8>);
    fn decode(id: u64, input: &mut Input) -> Option<Self>;

    fn key(id: u64) -> Vec<u8> {
        [&[Self::PREFIX][..], &id.to_be_bytes()].concat()
    }

    fn row(&self) -> (Vec<u8>, Vec<u8>) {
        let mut value = Vec::new();
        self.encode(&mut value);
        (Self::key(self.id()), value)
    }
}

/// A data block that the index may point into.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub id: u64,
    pub len: u64,
    /// The clock of the last put when it was listed.
    pub time: u64,
    pub has_deltas: bool,
}

/// A data block that a collector has emptied, and has yet to delete.
#[derive(Clone, Copy, Debug)]
pub struct Dropped {
    pub id: u64,
    pub len: u64,
    /// The commit that dropped it.
    pub position: u64,
    pub has_deltas: bool,
}

/// A catalog part that a view has used.
#[derive(Clone, Copy, Debug)]
pub struct SharedPart {
    pub id: u64,
    pub len: u64,
}

/// A grant that a collector has ended. The row stays for good: its writer may yet wake, and make
/// and delete blocks, which repair must not take for lost ones.
#[derive(Clone, Copy, Debug)]
pub struct Revoked {
    pub grant: Grant,
    /// Whether the blocks that no commit had listed are deleted.
    pub is_cleared: bool,
}

impl Block {
    /// Seals a pack and starts its write. Also returns where its objects now are.
    pub async fn write(pack: Pack, sink: &mut impl BlockSink) -> Result<(Self, Vec<Record>)> {
        let id = sink.next_id().await?;
        let has_deltas = !pack.bases().is_empty();
        let (bytes, records) = pack.seal(id);
        let block = Self { id, len: bytes.len() as u64, time: 0, has_deltas };
        sink.write(Folder::Data.key(id), bytes).await?;
        Ok((block, records))
    }
}

impl Listed for Block {
    const PREFIX: u8 = b'b';

    fn id(&self) -> u64 {
        self.id
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.put_varint(self.len);
        out.put_varint(self.time);
        out.push(self.has_deltas.into());
    }

    fn decode(id: u64, input: &mut Input) -> Option<Self> {
        Some(Self { id, len: input.varint()?, time: input.varint()?, has_deltas: input.u8()? == 1 })
    }
}

impl Listed for Dropped {
    const PREFIX: u8 = b'x';

    fn id(&self) -> u64 {
        self.id
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.put_varint(self.len);
        out.put_varint(self.position);
        out.push(self.has_deltas.into());
    }

    fn decode(id: u64, input: &mut Input) -> Option<Self> {
        Some(Self {
            id,
            len: input.varint()?,
            position: input.varint()?,
            has_deltas: input.u8()? == 1,
        })
    }
}

impl Listed for SharedPart {
    const PREFIX: u8 = b'c';

    fn id(&self) -> u64 {
        self.id
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.put_varint(self.len);
    }

    fn decode(id: u64, input: &mut Input) -> Option<Self> {
        Some(Self { id, len: input.varint()? })
    }
}

impl Listed for Revoked {
    const PREFIX: u8 = b'w';

    fn id(&self) -> u64 {
        self.grant.first
    }

    fn encode(&self, out: &mut Vec<u8>) {
        self.grant.encode(out);
        out.push(self.is_cleared.into());
    }

    fn decode(_: u64, input: &mut Input) -> Option<Self> {
        Some(Self { grant: Grant::decode(input)?, is_cleared: input.u8()? == 1 })
    }
}

pub(crate) async fn is_listed<T: Listed>(ledger: &Ledger, id: u64) -> Result<bool> {
    has_row(ledger, &T::key(id)).await
}

async fn has_row(ledger: &Ledger, key: &[u8]) -> Result<bool> {
    ledger.look(async |table| Ok(table.get(key).await?.is_some())).await
}

/// A whole list, as of one position.
pub(crate) async fn read_list<T: Listed>(table: TableView<'_>) -> Result<Vec<T>> {
    parse(&table.scan(&[T::PREFIX], None, usize::MAX).await?)
}

/// Goes through a list in order of id, a page at a time.
pub struct Pages<T> {
    after: Vec<u8>,
    since: u64,
    list: PhantomData<T>,
}

impl<T: Listed> Pages<T> {
    pub fn new() -> Self {
        Self::since(0)
    }

    /// Only those listed after this position.
    pub fn since(since: u64) -> Self {
        Self { after: alloc::vec![T::PREFIX], since, list: PhantomData }
    }

    pub async fn next(&mut self, ledger: &Ledger) -> Result<Option<Vec<T>>> {
        let rows = next_rows(ledger, &mut self.after, self.since).await?;
        Ok(Some(parse(&rows)?).filter(|page| !page.is_empty()))
    }

    pub async fn sum(mut self, ledger: &Ledger, term: fn(&T) -> u64) -> Result<u64> {
        let mut sum: u64 = 0;
        while let Some(page) = self.next(ledger).await? {
            sum = page.iter().map(term).fold(sum, u64::saturating_add);
        }
        Ok(sum)
    }

    pub async fn rest(mut self, ledger: &Ledger) -> Result<Vec<T>> {
        let mut all = Vec::new();
        while let Some(page) = self.next(ledger).await? {
            all.extend(page);
        }
        Ok(all)
    }
}

async fn next_rows(
    ledger: &Ledger,
    after: &mut Vec<u8>,
    since: u64,
) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let span = Span { prefix: &after[..1], after: Some(after), since };
    let rows = ledger.look(async |table| table.page(span, PAGE).await).await?;
    if let Some((last, _)) = rows.last() {
        after.clone_from(last);
    }
    Ok(rows)
}

fn parse<T: Listed>(rows: &[(Vec<u8>, Vec<u8>)]) -> Result<Vec<T>> {
    let item = |(key, value): &(Vec<u8>, Vec<u8>)| {
        T::decode(u64::from_be_bytes(key[1..].try_into().ok()?), &mut Input::new(value))
    };
    let items: Option<_> = rows.iter().map(item).collect();
    items.ok_or_else(|| error!(Corrupt, "a list of blocks is damaged"))
}
