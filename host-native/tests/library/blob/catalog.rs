//! Metadata, links, tags and embeddings.

use cairn::blob::{BlobConfig, BlobError, MetadataUpdates, PutOptions};
use cairn::{Embedding, Label};

use super::{assert_fails, open, put, sorted};

#[tokio::test]
async fn links_and_tags_lead_back_to_their_artifacts() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let (one, two) = (put(&blobs, b"same").await, put(&blobs, b"same").await);
    for entity in ["user:alice", "task:123", "task:123"] {
        blobs.link(&one, entity).await.unwrap();
    }
    blobs.link(&two, "user:alice").await.unwrap();
    assert_eq!(blobs.links(&one).await.unwrap(), ["task:123", "user:alice"]);
    assert_eq!(blobs.artifacts_for("user:alice").await.unwrap(), sorted([&one, &two]));
    assert!(blobs.artifacts_for("user").await.unwrap().is_empty());
    blobs.unlink(&one, "user:alice").await.unwrap();
    assert_eq!(blobs.artifacts_for("user:alice").await.unwrap(), [&*two]);
    assert_fails!(blobs.link(&one, ""), BlobError::GraphError(_));

    for id in blobs.list(None).await.unwrap() {
        blobs.tag(&id, "batch-processed").await.unwrap();
    }
    assert_eq!(blobs.by_tag("batch-processed").await.unwrap(), sorted([&one, &two]));
    blobs.untag(&two, "batch-processed").await.unwrap();
    assert_eq!(blobs.by_tag("batch-processed").await.unwrap(), [&*one]);
    blobs.delete(&one).await.unwrap();
    assert!(blobs.by_tag("batch-processed").await.unwrap().is_empty());
}

#[tokio::test]
async fn updates_are_partial_and_lookups_follow_them() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let options = PutOptions::new()
        .with_content_type("text/plain")
        .with_created_by("user:bob")
        .with_meta("stays", "1")
        .with_meta("goes", "2");
    let id = blobs.put("draft.txt", b"text", options).await.unwrap();
    let other = put(&blobs, b"other").await;
    let updates =
        MetadataUpdates::new().with_filename("final.md").with_content_type("text/markdown");
    blobs.update_metadata(&id, updates.delete_meta("goes")).await.unwrap();
    blobs.set_meta(&id, "new", "3").await.unwrap();

    let meta = blobs.metadata(&id).await.unwrap();
    assert_eq!(meta.custom, [("stays".into(), "1".into()), ("new".into(), "3".into())].into());
    assert_eq!(blobs.get_meta(&id, "new").await.unwrap().as_deref(), Some("3"));
    assert_eq!(blobs.get_meta(&id, "goes").await.unwrap(), None);
    assert_eq!(blobs.by_content_type("text/markdown").await.unwrap(), [&*id]);
    assert!(blobs.by_content_type("text/plain").await.unwrap().is_empty());
    assert_eq!(blobs.by_creator("user:bob").await.unwrap(), [&*id]);
    assert_eq!(blobs.by_filename("final").await.unwrap(), [&*id]);
    assert_eq!(blobs.list(Some(&other[..13])).await.unwrap(), [other]);
}

#[tokio::test]
async fn bad_metadata_changes_nothing() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let id = put(&blobs, b"data").await;
    let before = blobs.metadata(&id).await.unwrap();
    let long = "x".repeat(65 << 10);
    let updates = MetadataUpdates::new().with_filename("harmless").set_meta("key", &long);
    assert_fails!(blobs.update_metadata(&id, updates), BlobError::MetadataTooLarge(_));
    assert_fails!(blobs.tag(&id, ""), BlobError::InvalidMetadata(_));
    let options = || PutOptions::new().with_meta("key", &long);
    assert_fails!(blobs.put("file", b"data", options()), BlobError::MetadataTooLarge(_));
    assert_fails!(blobs.writer("file", options()), BlobError::MetadataTooLarge(_));
    assert_eq!(blobs.metadata(&id).await.unwrap(), before);
    assert_eq!(blobs.list(None).await.unwrap(), [id]);
}

#[tokio::test]
async fn the_nearest_artifacts_come_first() {
    const MODEL: &str = "text-embedding-3-small";
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let mut ids = Vec::new();
    for (filename, vector) in [("east", [1.0, 0.0]), ("near", [4.0, 3.0]), ("west", [-2.0, 0.0])] {
        let options = PutOptions::new().with_embedding(vector.into(), MODEL);
        ids.push(blobs.put(filename, b"data", options).await.unwrap());
    }
    let late = put(&blobs, b"late").await;
    assert_fails!(blobs.similar(&late, 10), BlobError::NotFound(_));
    blobs.set_embedding(&late, vec![0.0, 1.0], MODEL).await.unwrap();
    let meta = blobs.metadata(&late).await.unwrap();
    assert_eq!((meta.has_embedding, meta.embedding_model.as_deref()), (true, Some(MODEL)));

    let similar = blobs.similar(&ids[0], 10).await.unwrap();
    let found: Vec<_> = similar.iter().map(|it| (&*it.id, &*it.filename)).collect();
    assert_eq!(found, [(&*ids[1], "near"), (&*late, "file.bin"), (&*ids[2], "west")]);
    for (found, cosine) in similar.iter().zip([0.8, 0.0, -1.0]) {
        assert!((found.similarity - cosine).abs() < 1e-6);
    }
    assert_eq!(blobs.search_by_embedding(&[-1.0, 0.1], 1).await.unwrap()[0].id, ids[2]);
    assert!(blobs.similar(&ids[0], 0).await.unwrap().is_empty());
    assert_eq!(blobs.similar(&ids[0], usize::MAX).await.unwrap(), similar);

    assert_fails!(blobs.set_embedding(&late, vec![1.0; 3], MODEL), BlobError::DimensionMismatch(_));
    assert_fails!(blobs.search_by_embedding(&[1.0; 3], 1), BlobError::DimensionMismatch(_));
    assert_fails!(blobs.set_embedding(&late, vec![f32::NAN; 2], MODEL), BlobError::VectorError(_));
    assert_fails!(blobs.set_embedding(&late, Vec::new(), MODEL), BlobError::DimensionMismatch(_));
    assert_eq!(blobs.similar(&ids[0], 10).await.unwrap(), similar);

    blobs.set_embedding(&late, vec![1.0, 0.0], "another").await.unwrap();
    assert_eq!(blobs.similar(&ids[0], 10).await.unwrap().len(), 2);
    assert_fails!(blobs.search_by_embedding(&[1.0, 0.0], 1), BlobError::VectorError(_));
    assert_eq!(blobs.search_by_model(&[1.0, 0.0], "another", 10).await.unwrap()[0].id, late);
}

#[tokio::test]
async fn a_vector_of_mostly_zeros_takes_little_space_and_comes_back_whole() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let id = put(&blobs, b"data").await;
    let mut store = blobs.store().unwrap();
    let before = store.stats().unwrap().stored;
    let mut vector = vec![0.0; 16_000];
    (vector[7], vector[15_999]) = (0.5, 1e-9);
    blobs.set_embedding(&id, vector.clone(), "sparse").await.unwrap();
    assert!(store.stats().unwrap().stored < before + 4000);
    assert_eq!(store.embedding(&id).unwrap(), ("sparse".into(), vector));
}

#[tokio::test]
async fn entries_under_other_names_are_passed_over() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let mut store = blobs.store().unwrap();
    for name in ["a", "b", "c"] {
        let embedding = Some(Embedding::dense("m", [1.0, 0.0]));
        let label = Label { name: Some(name.into()), embedding, ..Label::default() };
        store.put(name.as_bytes(), &cairn::PutOptions { label, ..Default::default() }).unwrap();
    }
    let options = PutOptions::new().with_embedding(vec![0.0, 1.0], "m");
    let id = blobs.put("blob", b"data", options).await.unwrap();
    assert_eq!(blobs.search_by_embedding(&[1.0, 0.0], 1).await.unwrap()[0].id, id);
    assert_eq!(blobs.list(None).await.unwrap(), [id]);
}
