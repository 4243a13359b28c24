//! Cairn's artifacts in an RVF file, as a source to pull from or as a store.

use crate::index::Index;
use crate::ranges::read_ranges;
use crate::storage::Storage;
use crate::{File, Rvf, Segment, SegmentType, damaged};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use cairn_core::asl::ObjectKey;
use cairn_core::{
    Config, Error, ErrorKind, IoFuture, MAX_OFFERS_LEN, Offer, Outline, Packed, Result, Source,
    Store,
};
use core::ops::Range;
use futures_util::future::LocalBoxFuture;

/// About what the headers of one more request would cost.
const GAP: u64 = 1024;

pub struct Bundle {
    file: Rc<dyn File>,
    index: Rc<Index>,
    offers: Vec<Offer>,
}

impl Bundle {
    /// Reads the entries, but no artifact and no module.
    pub async fn open(rvf: &Rvf) -> Result<Self> {
        Self::open_for(rvf, None).await
    }

    /// The same, but of many entries it reads only those that `receiver` may lack.
    pub async fn open_for(rvf: &Rvf, receiver: Option<&Store>) -> Result<Self> {
        let entries = rvf.segments_of(SegmentType::ENTRIES).next().ok_or_else(|| {
            Error::new(ErrorKind::InvalidInput, "this RVF file holds no artifacts of Cairn's")
        })?;
        let index = Rc::new(Index::open(rvf).await?);
        if entries.len > MAX_OFFERS_LEN as u64 {
            return Err(damaged("its entries pass 64 MiB"));
        }
        let list = match receiver.zip(rvf.segments_of(SegmentType::OUTLINE).next()) {
            Some((receiver, outline)) => rebuild(rvf, outline, entries, receiver).await?,
            None => rvf.payload(entries).await?,
        };
        Ok(Self { file: rvf.file.clone(), index, offers: Offer::decode_all(&list)? })
    }

    /// The entries that `ids` mean, or without ids all.
    pub async fn offers(&self, ids: &[String]) -> Result<Vec<Offer>> {
        if ids.is_empty() {
            return Ok(self.offers.clone());
        }
        self.store(Config::default()).await?.offers(ids).await
    }

    /// A read-only store, which reads from the file only what it is asked for.
    pub async fn store(&self, config: Config) -> Result<Store> {
        let storage = Storage::new(self.file.clone(), self.index.clone());
        Store::of_offers(Rc::new(storage), config, &self.offers).await
    }
}

async fn rebuild(
    rvf: &Rvf,
    outline: &Segment,
    entries: &Segment,
    receiver: &Store,
) -> Result<Vec<u8>> {
    let unfit = || damaged("its entries do not fit their outline, so it may have changed");
    let outline = Outline::decode(&rvf.payload(outline).await?).ok_or_else(unfit)?;
    let fetch = async |pages| {
        let in_file =
            |it: Range<usize>| (entries.payload_offset() + it.start as u64, it.len() as u32);
        let ranges: Vec<_> = outline.ranges(pages).map(in_file).collect();
        Ok(read_ranges(&rvf.file, &ranges, GAP).await?.concat())
    };
    let list = outline.rebuild(receiver, fetch).await?;
    list.filter(|list| list.len() as u64 == entries.len).ok_or_else(unfit)
}

impl Source for Bundle {
    fn request<'a>(
        &'a self,
        keys: &'a [ObjectKey],
    ) -> LocalBoxFuture<'a, Result<IoFuture<Vec<Packed>>>> {
        Box::pin(async move {
            let mut places = Vec::new();
            for (key, place) in keys.iter().zip(self.index.locate(keys).await?) {
                places.push(place.ok_or_else(|| damaged(format_args!("it lacks {key}")))?);
            }
            let ranges: Vec<_> = places.iter().map(|it| (it.offset, it.stored_len)).collect();
            let read = read_ranges(&self.file, &ranges, GAP);
            let objects: IoFuture<_> = Box::pin(async move {
                let packed = places.iter().zip(read.await?).map(|(place, bytes)| Packed {
                    encoding: place.encoding,
                    plain_len: place.plain_len,
                    bytes,
                });
                Ok(packed.collect())
            });
            Ok(objects)
        })
    }
}
