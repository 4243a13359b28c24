//! Statistics, garbage collection, damage and repair.

use std::fs;
use std::sync::Arc;
use std::time::Duration;

use cairn::blob::{BlobConfig, BlobError, BlobStats, GcStats, PutOptions};
use tokio::task::JoinSet;

use super::{assert_fails, eventually, open, put, reopen};
use crate::support::{MIB, names_in, noise};

fn eager() -> BlobConfig {
    BlobConfig::new().with_gc_min_age(Duration::ZERO).with_gc_interval(Duration::from_millis(1))
}

#[tokio::test]
async fn the_same_data_twice_is_one_chunk_until_both_are_deleted() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    assert_eq!(blobs.stats().await.unwrap(), BlobStats::default());
    let ids = [put(&blobs, &[0; 10_000]).await, put(&blobs, &[0; 10_000]).await];
    let expected = BlobStats {
        artifact_count: 2,
        chunk_count: 1,
        total_bytes: 20_000,
        unique_bytes: 10_000,
        dedup_ratio: 0.5,
        orphaned_chunks: 0,
    };
    assert_eq!(blobs.stats().await.unwrap(), expected);

    blobs.delete(&ids[0]).await.unwrap();
    assert_eq!(blobs.full_gc().await.unwrap().deleted, 0);
    assert_eq!(blobs.get(&ids[1]).await.unwrap(), [0; 10_000]);
    blobs.delete(&ids[1]).await.unwrap();
    assert_eq!(blobs.stats().await.unwrap().orphaned_chunks, 1);
    assert_eq!(blobs.full_gc().await.unwrap().deleted, 1);
    assert_eq!(blobs.stats().await.unwrap(), BlobStats::default());
}

#[tokio::test]
async fn only_a_full_collection_ignores_the_minimum_age() {
    let (_scratch, blobs) = open(BlobConfig::new().with_gc_min_age(Duration::from_hours(1))).await;
    for seed in ["a", "b", "c"] {
        blobs.delete(&put(&blobs, &noise(seed, 2 * MIB)).await).await.unwrap();
    }
    assert_eq!(blobs.gc().await.unwrap(), GcStats::default());
    assert!(blobs.full_gc().await.unwrap().freed_bytes >= 6 * MIB);
}

#[tokio::test]
async fn an_incremental_collection_keeps_to_its_batch() {
    let (scratch, blobs) = open(eager().with_gc_batch_size(5)).await;
    blobs.delete(&put(&blobs, &noise("gone", 24 * MIB)).await).await.unwrap();
    assert!((MIB..12 * MIB).contains(&blobs.gc().await.unwrap().freed_bytes));
    while blobs.gc().await.unwrap().deleted > 0 {}
    assert!(names_in(&scratch.path().join("data")).is_empty());
}

#[tokio::test]
async fn background_collection_runs_from_start_to_shutdown() {
    let (scratch, blobs) = open(eager()).await;
    let blocks = || names_in(&scratch.path().join("data"));
    blobs.shutdown().await.unwrap();
    for seed in ["first", "second"] {
        blobs.delete(&put(&blobs, &noise(seed, 5 * MIB)).await).await.unwrap();
        tokio::time::sleep(Duration::from_millis(50)).await;
        assert!(!blocks().is_empty());
        blobs.start().await.unwrap();
        blobs.start().await.unwrap();
        eventually(async || blocks().is_empty()).await;
        blobs.delete(&put(&blobs, &noise("later", 5 * MIB)).await).await.unwrap();
        eventually(async || blocks().is_empty()).await;
        blobs.shutdown().await.unwrap();
    }
}

#[tokio::test]
async fn an_upload_slower_than_the_minimum_age_loses_nothing() {
    let (_scratch, blobs) = open(eager()).await;
    let data = noise("slow", 16 * MIB);
    let shared = put(&blobs, &data[..6 * MIB]).await;
    let mut writer = blobs.writer("slow", PutOptions::default()).await.unwrap();
    writer.write(&data[..14 * MIB]).await.unwrap();
    blobs.delete(&shared).await.unwrap();
    for _ in 0..2 {
        blobs.gc().await.unwrap();
        blobs.full_gc().await.unwrap();
    }
    writer.write(&data[14 * MIB..]).await.unwrap();
    let id = writer.finish().await.unwrap();
    blobs.full_gc().await.unwrap();
    assert!(blobs.get(&id).await.unwrap() == data);
}

#[tokio::test(flavor = "multi_thread")]
async fn writers_of_the_same_data_beside_a_collector_each_keep_it() {
    let (scratch, one) = open(eager()).await;
    let handles = [one, reopen(&scratch, eager()).await].map(Arc::new);
    handles[0].start().await.unwrap();
    let mut writers = JoinSet::new();
    for index in 0..4 {
        let blobs = Arc::clone(&handles[index % 2]);
        writers.spawn(async move {
            for size in [10_000, 400_000, 2 * MIB].repeat(4) {
                let data = noise("shared", size);
                let id = put(&blobs, &data).await;
                assert!(blobs.get(&id).await.unwrap() == data);
                blobs.delete(&id).await.unwrap();
            }
            put(&blobs, &noise("shared", 2 * MIB)).await
        });
    }
    let ids = writers.join_all().await;
    handles[0].shutdown().await.unwrap();
    for id in &ids {
        handles[1].full_gc().await.unwrap();
        assert!(handles[0].verify(id).await.unwrap());
        handles[0].delete(id).await.unwrap();
    }
}

#[tokio::test]
async fn damage_is_told_apart_reported_and_healed_by_a_new_put() {
    let (scratch, blobs) = open(BlobConfig::default()).await;
    let data = noise("file", 6 * MIB);
    let (id, sound) = (put(&blobs, &data).await, put(&blobs, b"sound").await);
    let folder = scratch.path().join("data");
    let block = folder.join(&names_in(&folder)[0]);
    let mut bytes = fs::read(&block).unwrap();
    bytes[2 * MIB] ^= 1;
    fs::write(&block, bytes).unwrap();

    assert_fails!(blobs.get(&id), BlobError::ChecksumMismatch(_));
    let mut reader = blobs.reader(&id).await.unwrap();
    assert_fails!(reader.read_all(), BlobError::ChecksumMismatch(_));
    assert_fails!(reader.read_all(), BlobError::ChecksumMismatch(_));
    assert!(!reader.verify().await.unwrap());
    for each in blobs.list(None).await.unwrap() {
        assert_eq!(blobs.verify(&each).await.unwrap(), each == sound);
    }

    fs::remove_file(&block).unwrap();
    assert!(!blobs.verify(&id).await.unwrap());
    assert_fails!(blobs.get(&id), BlobError::ChunkMissing(_));
    let damaged = blobs.repair().await.unwrap().damaged;
    assert!(damaged.iter().any(|damage| damage.name.as_ref() == Some(&id)), "{damaged:?}");

    put(&blobs, &data).await;
    assert!(blobs.get(&id).await.unwrap() == data);
}

#[tokio::test]
async fn repair_rebuilds_the_index_and_deletes_orphans() {
    let (scratch, blobs) = open(BlobConfig::default()).await;
    let id = put(&blobs, b"kept").await;
    blobs.full_gc().await.unwrap();
    for index in 0..140 {
        blobs.set_meta(&id, "round", &index.to_string()).await.unwrap();
    }
    blobs.delete(&put(&blobs, b"orphan").await).await.unwrap();
    drop(blobs);
    fs::remove_dir_all(scratch.path().join("index")).unwrap();

    let blobs = reopen(&scratch, BlobConfig::default()).await;
    let stats = blobs.repair().await.unwrap();
    assert_eq!((stats.artifacts_checked, stats.chunks_verified, stats.orphans_deleted), (1, 1, 1));
    assert!(stats.refs_fixed > 0 && stats.damaged.is_empty());
    assert_eq!(blobs.get(&id).await.unwrap(), b"kept");
}
