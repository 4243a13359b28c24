//! Frame segments, and tensor blocks and index pages whose checksums are right.
#![no_main]

mod edit;

use cairn_tensor::frames::{Compressor, Segment};
use cairn_tensor::{Budget, Host, Key, Policy, Refusal, TensorStore, Tier};
use edit::edited;
use futures_executor::block_on;
use std::cell::RefCell;
use std::collections::BTreeMap;
use twox_hash::XxHash32;

const UNLIMITED: Budget = Budget { bytes: u32::MAX, ops: u32::MAX };
const VALUES: [f32; 70] = [0.5; 70];

#[derive(Default)]
struct Blocks(RefCell<BTreeMap<(Tier, Key), Vec<u8>>>);

impl Host for &Blocks {
    async fn read(&self, tier: Tier, key: Key, buffer: Vec<u8>) -> Result<Vec<u8>, Refusal> {
        let block = self.0.borrow().get(&(tier, key)).cloned().ok_or(Refusal::Absent)?;
        if block.len() > buffer.len() { Err(Refusal::TooLong) } else { Ok(block) }
    }

    async fn write(&self, tier: Tier, key: Key, bytes: Vec<u8>) -> Result<(), i32> {
        self.0.borrow_mut().insert((tier, key), bytes);
        Ok(())
    }

    async fn delete(&self, tier: Tier, key: Key) -> Result<(), i32> {
        self.0.borrow_mut().remove(&(tier, key));
        Ok(())
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, edits @ ..] = input else { return };
    match usize::from(*choice % 5).checked_sub(1) {
        None => segment(edits),
        Some(which) => block_on(store(which, edits)),
    }
});

fn segment(edits: &[u8]) {
    let mut compressor = Compressor::new(Policy::default(), VALUES.len(), 0).unwrap();
    (0..3).for_each(|now| compressor.push(&VALUES, now).unwrap());
    compressor.finish().unwrap();
    let mut sample = [0; 256];
    compressor.take_segment(&mut sample).unwrap();
    if let Ok(segment) = Segment::parse(&edited(&sample, edits)) {
        assert!(3 * segment.value_count() <= 8 * sample.len());
        segment.decode(&mut vec![0.0; segment.value_count()]).unwrap();
    }
}

/// Edits one of three blocks, or their page of the index.
async fn store(which: usize, edits: &[u8]) {
    let (blocks, keys) = (Blocks::default(), [0, 1, 2].map(|block| Key::new(1, 2, block)));
    let mut store = TensorStore::open(&blocks, Policy::default()).await.unwrap();
    for key in keys {
        store.put(store.prepare(key, &VALUES).unwrap()).await.unwrap();
        store.tick(UNLIMITED).await.unwrap();
    }
    if let Some(((_, key), bytes)) = blocks.0.borrow_mut().iter_mut().nth(which) {
        let body = edited(&bytes[..bytes.len() - 4], edits);
        let seal = XxHash32::oneshot(XxHash32::oneshot(0, &key.0), &body);
        *bytes = [&body[..], &seal.to_le_bytes()].concat();
    }

    let policy = Policy { warm_min_score: 400, max_total_bytes: Some(250), ..Policy::default() };
    let mut store = TensorStore::open(&blocks, policy).await.unwrap();
    for key in keys {
        if let Ok(block) = store.fetch(key).await {
            block.decode(&mut vec![0.0; block.value_count()]).unwrap();
        }
        _ = store.tick(UNLIMITED).await;
        store.stats().unwrap();
        store.put(store.prepare(key, &VALUES).unwrap()).await.unwrap();
        assert_eq!(store.fetch(key).await.unwrap().value_count(), VALUES.len());
    }
}
