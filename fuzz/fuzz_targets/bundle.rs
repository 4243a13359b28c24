//! Bundles whose checksums are right.
#![no_main]

mod edit;

use cairn_bundle::{Bundle, Compression, Module, Role, Rvf, Segment, SegmentType};
use cairn_core::{
    Access, Config, Embedding, HashId, IoFuture, Kind, Label, MemoryIo, Receiving, Result, Store,
    Update, Vector,
};
use futures_executor::block_on;
use std::cell::RefCell;
use std::future::ready;
use std::ops::Range;
use std::rc::Rc;
use std::sync::LazyLock;

const HEADER_LEN: usize = 64;
const CHECKSUM_IN_HEADER: Range<usize> = 0x28..0x38;

static SAMPLE: LazyLock<(Vec<u8>, Vec<Segment>)> = LazyLock::new(|| block_on(sample()).unwrap());

libfuzzer_sys::fuzz_target!(|edits: &[u8]| {
    let (sample, segments) = &*SAMPLE;
    let mut file = edit::edited(sample, edits);
    let payload = |kind| payload_of(segments.iter().find(|it| it.kind == kind).unwrap());
    let checksum = crc32fast::hash(&file[payload(SegmentType::INDEX)]);
    *file[payload(SegmentType::PAGES)].last_chunk_mut().unwrap() = checksum.to_le_bytes();
    _ = block_on(read(file));
});

fn payload_of(segment: &Segment) -> Range<usize> {
    let start = segment.offset as usize + HEADER_LEN;
    start..start + segment.len as usize
}

fn carry_on(_done: u64, _total: u64) -> IoFuture<()> {
    Box::pin(ready(Ok(())))
}

async fn new_store() -> Result<Store> {
    Store::open(Rc::new(MemoryIo::default()), Config::default(), Access::Create, [1; 24]).await
}

/// The container takes a checksum of zeros for any payload.
async fn sample() -> Result<(Vec<u8>, Vec<Segment>)> {
    let store = new_store().await?;
    store.put(&vec![7; 300_000], Label::named("large"), HashId::Sha256, 0).await?;
    let mut update = Update::default();
    update.embedding = Some(Embedding::new("model".into(), Vector::dense(&[1.0, 2.0])?).ok());
    store.update("large", update, 0).await?;
    let mut tree = store.upload(Kind::Tree, Label::named("tree"), HashId::Blake3).await?;
    tree.add_file(b"file", b"small", true).await?;
    tree.add_link(b"link", b"file").await?;
    tree.commit(&[], 0).await?;

    let module = Module::new(Role::Microkernel, b"\0asm\x01\0\0\0".to_vec(), Compression::Lz4)?;
    let file = RefCell::new(Vec::new());
    let sink = |bytes: Vec<u8>, done, total| {
        file.borrow_mut().extend(bytes);
        carry_on(done, total)
    };
    cairn_bundle::create(&store, &[], &[module], &sink).await?;
    let mut file = file.take();
    let segments = Rvf::open(Rc::new(file.clone())).await?.segments().to_vec();
    let manifest = segments.iter().map(|it| payload_of(it).end).max();
    for start in segments.iter().map(|it| it.offset as usize).chain(manifest) {
        assert!(file[start..].starts_with(b"SFVR"));
        file[start..][CHECKSUM_IN_HEADER].fill(0);
    }
    Ok((file, segments))
}

/// Anything may fail, but what a pull has taken in must verify.
async fn read(file: Vec<u8>) -> Result<()> {
    let rvf = Rvf::open(Rc::new(file)).await?;
    _ = (rvf.is_self_bootstrapping().await, rvf.witnessed().await);
    for segment in rvf.segments_of(SegmentType::VECTORS) {
        _ = rvf.vectors(segment).await;
    }
    let (bundle, copy) = (Bundle::open(&rvf).await?, new_store().await?);
    if let Ok(store) = bundle.store(Config::default()).await {
        _ = store.verify(None, &|_, _| ()).await;
    }
    _ = copy.receive(bundle.offers(&[]).await?, &bundle, Receiving::default(), &carry_on).await;
    assert_eq!(copy.verify(None, &|_, _| ()).await.unwrap().damaged, []);
    Ok(())
}
