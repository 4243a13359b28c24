//! `BlobStore`, as an async program would use it.

mod catalog;
mod streams;
mod upkeep;

use std::sync::Arc;
use std::time::Duration;

use cairn::blob::{BlobConfig, BlobError, BlobStore, PutOptions};
use cairn::{Access, Store};
use tempfile::{TempDir, tempdir};
use tokio::task::JoinSet;

use crate::support::{MIB, noise};

const UNKNOWN_ID: &str = "6f1c1c1e-8a55-4b0e-9d57-3f0b6a7c2d10";

async fn open(config: BlobConfig) -> (TempDir, BlobStore) {
    let scratch = tempdir().unwrap();
    let blobs = reopen(&scratch, config).await;
    (scratch, blobs)
}

async fn reopen(scratch: &TempDir, config: BlobConfig) -> BlobStore {
    BlobStore::new(Store::open(scratch.path(), Access::Create).unwrap(), config).await.unwrap()
}

async fn put(blobs: &BlobStore, data: &[u8]) -> String {
    blobs.put("file.bin", data, PutOptions::default()).await.unwrap()
}

fn sorted<const N: usize>(ids: [&String; N]) -> Vec<String> {
    let mut ids = ids.map(String::clone).to_vec();
    ids.sort();
    ids
}

/// The deadline only turns a hang into a failure.
async fn eventually(mut condition: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_mins(2), wait).await.expect("it never happened");
}

macro_rules! assert_fails {
    ($call:expr, $error:pat) => {
        let result = $call.await.map(drop);
        assert!(matches!(result, Err($error)), "{result:?}");
    };
}
use assert_fails;

#[tokio::test]
async fn an_artifact_has_a_uuid_a_checksum_and_its_metadata() {
    let (scratch, blobs) = open(BlobConfig::default()).await;
    let options =
        PutOptions::new().with_created_by("user:alice").with_tag("quarterly").with_link("task:123");
    let id = blobs.put("report.pdf", b"hello world", options).await.unwrap();
    assert_eq!(uuid::Uuid::parse_str(&id).unwrap().get_version_num(), 4);
    drop(blobs);

    let blobs = reopen(&scratch, BlobConfig::default()).await;
    assert_eq!(blobs.get(&id).await.unwrap(), b"hello world");
    let meta = blobs.metadata(&id).await.unwrap();
    let digest = "b94d27b9934d3e08a52e52d7da7dabfac484efe37a5380ee9088f7ace2efcde9";
    assert_eq!(meta.checksum, format!("sha256:{digest}"));
    assert_eq!((&*meta.id, &*meta.filename, &*meta.created_by), (&*id, "report.pdf", "user:alice"));
    assert_eq!((meta.size, meta.chunk_count, meta.chunk_size), (11, 1, MIB));
    assert_eq!(meta.content_type, "application/octet-stream");
    assert_eq!((meta.tags, meta.linked_to), (vec!["quarterly".into()], vec!["task:123".into()]));
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    assert!(meta.created == meta.modified && (now - 600..=now).contains(&meta.created));
    assert_eq!(blobs.store().unwrap().stat(&id).unwrap().reference, meta.checksum);

    assert!(blobs.exists(&id.to_uppercase()).await.unwrap());
    blobs.delete(&id).await.unwrap();
    assert!(!blobs.exists(&id).await.unwrap());
}

#[tokio::test]
async fn the_checksum_covers_the_whole_of_a_large_artifact() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let data = noise("large", 3 * MIB + 1);
    let id = put(&blobs, &data).await;
    let elsewhere = tempdir().unwrap();
    std::fs::write(elsewhere.path().join("file"), &data).unwrap();
    let sum = std::process::Command::new("sha256sum").arg(elsewhere.path().join("file")).output();
    let sum = String::from_utf8(sum.unwrap().stdout).unwrap();
    assert_eq!(blobs.metadata(&id).await.unwrap().checksum, format!("sha256:{}", &sum[..64]));
    assert!(blobs.get(&id).await.unwrap() == data);
}

#[tokio::test]
async fn the_configuration_has_its_defaults_and_refuses_zeros() {
    let expected = BlobConfig {
        chunk_size: 1_048_576,
        max_artifact_size: None,
        max_artifacts: None,
        gc_interval: Duration::from_secs(300),
        gc_batch_size: 100,
        gc_min_age: Duration::from_secs(60),
        default_content_type: "application/octet-stream".into(),
    };
    assert_eq!(BlobConfig::new(), expected);

    let zeros = [
        (BlobConfig::new().with_chunk_size(0), "chunk_size must be > 0"),
        (BlobConfig::new().with_gc_batch_size(0), "gc_batch_size must be > 0"),
        (BlobConfig::new().with_gc_interval(Duration::ZERO), "gc_interval must be > 0"),
    ];
    for (config, message) in zeros {
        let scratch = tempdir().unwrap();
        let made = BlobStore::new(Store::open(&scratch, Access::Create).unwrap(), config).await;
        assert_eq!(made.err(), Some(BlobError::InvalidConfig(message.into())));
    }

    let (_scratch, blobs) = open(BlobConfig::new().with_default_content_type("text/csv")).await;
    assert_eq!(blobs.metadata(&put(&blobs, b"a,b").await).await.unwrap().content_type, "text/csv");
}

#[tokio::test]
async fn empty_and_oversized_data_are_refused() {
    let (_scratch, blobs) = open(BlobConfig::new().with_max_artifact_size(1024)).await;
    assert_fails!(blobs.put("empty.txt", b"", PutOptions::default()), BlobError::EmptyData);
    let too_large = blobs.put("large.bin", &[0; 2048], PutOptions::default()).await;
    assert_eq!(too_large, Err(BlobError::InvalidConfig("data size 2048 exceeds max 1024".into())));
    let id = put(&blobs, &[0; 1024]).await;
    assert_eq!(blobs.list(None).await.unwrap(), [id]);
}

#[tokio::test]
async fn a_malformed_id_differs_from_an_unknown_one() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let checksum = blobs.metadata(&put(&blobs, b"data").await).await.unwrap().checksum;
    for id in ["", "report.pdf", &UNKNOWN_ID[..35], &checksum, UNKNOWN_ID] {
        let errors = [
            blobs.get(id).await.err(),
            blobs.reader(id).await.err(),
            blobs.delete(id).await.err(),
            blobs.metadata(id).await.err(),
            blobs.tag(id, "tag").await.err(),
            blobs.link(id, "task:1").await.err(),
            blobs.verify(id).await.err(),
            blobs.similar(id, 1).await.err(),
        ];
        for error in errors {
            match error.unwrap() {
                BlobError::NotFound(text) => assert!(id == UNKNOWN_ID && text.contains(id)),
                error => assert_eq!(error, BlobError::InvalidArtifactId(id.into())),
            }
        }
    }
    assert_eq!(blobs.list(None).await.unwrap().len(), 1);
}

#[tokio::test]
async fn a_chosen_id_is_never_replaced() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let options = || PutOptions::new().with_id(UNKNOWN_ID);
    let mut slow = blobs.writer("second", options()).await.unwrap();
    slow.write(b"second").await.unwrap();
    assert_eq!(blobs.put("first", b"first", options()).await.unwrap(), UNKNOWN_ID);
    assert_fails!(slow.finish(), BlobError::AlreadyExists(_));
    assert_fails!(blobs.put("third", b"third", options()), BlobError::AlreadyExists(_));
    assert_eq!(blobs.get(UNKNOWN_ID).await.unwrap(), b"first");
}

#[tokio::test(flavor = "multi_thread")]
async fn racing_handles_keep_to_the_count_limit() {
    let config = BlobConfig::new().with_max_artifacts(5);
    let (scratch, one) = open(config.clone()).await;
    let handles = [one, reopen(&scratch, config).await].map(Arc::new);
    let mut puts = JoinSet::new();
    for index in 0..20 {
        let blobs = Arc::clone(&handles[index % 2]);
        puts.spawn(async move { blobs.put("file", b"data", PutOptions::default()).await });
    }
    let errors: Vec<_> = puts.join_all().await.into_iter().filter_map(Result::err).collect();
    assert_eq!(errors.len(), 15);
    assert!(errors.iter().all(|error| matches!(error, BlobError::InvalidConfig(_))), "{errors:?}");
    assert_eq!(handles[0].list(None).await.unwrap().len(), 5);
}

#[tokio::test]
async fn a_tenant_keeps_to_its_quota() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    blobs.store().unwrap().quota("acme", Some(6)).unwrap();
    let options = || PutOptions::new().with_tenant("acme");
    blobs.put("a", b"1234", options()).await.unwrap();
    assert_fails!(blobs.put("b", b"1234", options()), BlobError::QuotaExceeded(_));
}

#[tokio::test]
async fn puts_in_flight_together_share_commits() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let blobs = Arc::new(blobs);
    let mut puts = JoinSet::new();
    for index in 0..1500 {
        let blobs = Arc::clone(&blobs);
        puts.spawn(async move { put(&blobs, index.to_string().as_bytes()).await });
    }
    let mut ids = puts.join_all().await;
    ids.sort();
    assert_eq!(blobs.list(None).await.unwrap(), ids);
    assert!(blobs.store().unwrap().stats().unwrap().commits < 1500);
}

#[tokio::test]
async fn a_read_only_store_reads_and_counts_but_does_not_change() {
    let (scratch, blobs) = open(BlobConfig::default()).await;
    let id = put(&blobs, b"data").await;
    let store = Store::open(&scratch, Access::Read).unwrap();
    let blobs = BlobStore::new(store, BlobConfig::default()).await.unwrap();
    assert_eq!(blobs.get(&id).await.unwrap(), b"data");
    assert_eq!(blobs.stats().await.unwrap().artifact_count, 1);
    assert_fails!(blobs.put("new", b"new", PutOptions::default()), BlobError::StorageError(_));
    assert_fails!(blobs.full_gc(), BlobError::GcError(_));
    blobs.start().await.unwrap();
    assert_fails!(blobs.shutdown(), BlobError::GcError(_));
}
