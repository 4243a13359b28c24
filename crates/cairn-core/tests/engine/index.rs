//! The index against a map, through commits and checkpoints.

use crate::support::*;
use cairn_core::asl::encoding::Encoding;
use cairn_core::asl::{Location, ObjectKey, Record};
use cairn_core::context::Context;
use cairn_core::log::{Ledger, Request};
use cairn_core::{Config, Folder};
use fastrand::Rng;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

fn open(disk: &Rc<Disk>, config: &Config, writer: u64) -> Context {
    let ledger = Ledger::new(disk.clone(), config.clone(), writer);
    if disk.keys(Folder::Roots).is_empty() {
        block_on(ledger.create([0; 16])).unwrap();
    }
    block_on(ledger.refresh()).unwrap();
    Context::new(ledger)
}

fn random_key(rng: &mut Rng) -> ObjectKey {
    ObjectKey { digest: noise(rng, 32).try_into().unwrap(), space: rng.u16(..3) }
}

fn random_location(rng: &mut Rng) -> Option<Location> {
    Some(Location {
        block: rng.u64(1..1 << 40),
        offset: rng.u32(..1 << 22),
        stored_len: 5,
        plain_len: 9,
        encoding: Encoding::Zstd,
    })
}

fn commit(context: &Context, records: Vec<Record>) {
    block_on(context.ledger.commit(Request::of_records(records))).unwrap();
}

/// The shard bits in each segment's header.
fn depths(disk: &Disk) -> BTreeSet<u8> {
    disk.keys(Folder::Index).into_iter().map(|key| disk.block(key)[65]).collect()
}

#[test]
fn newer_records_and_tombstones_shadow_older_ones_at_every_depth() {
    let deepest = std::cell::Cell::new(0);
    for_seeds(24, |rng| {
        let (disk, mut config) = (Disk::new(), cramped());
        config.shard_records = rng.choice([32, 256, 4096]).unwrap();
        config.cache_bytes = rng.choice([0, 100 * KIB, 8 * MIB]).unwrap();
        // Keys that share a start defeat interpolation, and crowd one path of shards.
        let shared = rng.choice([0, 0, 1, 9]).unwrap();
        let mut keys: Vec<_> = (0..3000).map(|_| random_key(rng)).collect();
        keys.iter_mut().for_each(|key| key.digest[..shared].fill(0x5a));
        keys[1].digest = keys[0].digest;

        let ledger = open(&disk, &config, 1);
        let mut model = BTreeMap::new();
        for round in 0..300 {
            let most = if rng.u8(..10) == 0 { 300 } else { 20 };
            let records: Vec<_> = (0..rng.usize(1..most))
                .map(|_| Record {
                    key: *rng.choice(&keys).unwrap(),
                    location: random_location(rng).filter(|_| rng.u8(..4) > 0),
                })
                .collect();
            model.extend(records.iter().map(|record| (record.key, record.location)));
            commit(&ledger, records);
            if round % 100 == 99 {
                let expected: Vec<_> =
                    keys.iter().map(|key| model.get(key).copied().flatten()).collect();
                assert_eq!(block_on(ledger.locate(&keys)).unwrap(), expected);
                assert_eq!(block_on(open(&disk, &config, round).locate(&keys)).unwrap(), expected);
            }
        }
        deepest.set(depths(&disk).into_iter().fold(deepest.get(), u8::max));
    });
    assert_eq!(deepest.get(), 16);
}

#[test]
fn shards_grow_with_the_store_and_lookups_stay_cheap() {
    let (disk, rng) = (Disk::new(), &mut Rng::with_seed(0));
    let mut config = Config::default();
    (config.shard_records, config.checkpoint_weight) = (16_384, 512 << 10);
    config.cache_bytes = 4 * MIB;
    let ledger = open(&disk, &config, 1);
    let keys: Vec<_> = (0..400_000).map(|_| random_key(rng)).collect();
    let mut largest_step = 0;
    for (round, keys) in keys.chunks(2000).enumerate() {
        disk.bytes_written.set(0);
        commit(
            &ledger,
            keys.iter().map(|&key| Record { key, location: random_location(rng) }).collect(),
        );
        largest_step = largest_step.max(disk.bytes_written.get());
        if round == 4 {
            assert_eq!(depths(&disk), [0].into());
        }
    }
    assert_eq!(depths(&disk).last(), Some(&8));
    assert!(largest_step < 5 * MIB, "one commit wrote {largest_step} of 27 MB");
    assert!(disk.keys(Folder::Commits).len() <= 2, "the log is trimmed");

    let reads_for_each = |keys: &[ObjectKey], is_there: bool| {
        disk.reads.set(0);
        for key in keys {
            assert_eq!(block_on(ledger.locate(&[*key])).unwrap()[0].is_some(), is_there);
        }
        disk.reads.get() as f64 / keys.len() as f64
    };
    let mut absent = || (0..5000).map(|_| random_key(rng)).collect::<Vec<_>>();
    reads_for_each(&absent(), false);
    let (hit, miss) = (
        reads_for_each(&keys.iter().step_by(80).copied().collect::<Vec<_>>(), true),
        reads_for_each(&absent(), false),
    );
    assert!(hit <= 2.0 && miss <= 0.2, "{hit} reads a hit, {miss} a miss");
}

#[test]
fn keys_looked_up_together_share_their_reads() {
    let (disk, rng) = (Disk::new(), &mut Rng::with_seed(0));
    let mut config = cramped();
    (config.cache_bytes, config.checkpoint_weight) = (0, 1);
    let ledger = open(&disk, &config, 1);
    let keys: Vec<_> = (0..30).map(|_| random_key(rng)).collect();
    commit(
        &ledger,
        keys.iter().map(|&key| Record { key, location: random_location(rng) }).collect(),
    );
    disk.reads.set(0);
    assert!(block_on(ledger.locate(&keys)).unwrap().iter().all(Option::is_some));
    assert_eq!(disk.reads.get(), 2, "one filter page and one record page");
}
