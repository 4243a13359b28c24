//! What either side writes, the other reads.

use cairn_envelope::migrate::migrate_file;
use cairn_envelope::snapshot::{Snapshot, SnapshotReader, SnapshotWriter, VerifyingKey};
use cairn_envelope::store::{ArtifactStore, Directory, Label};
use cairn_envelope::{ContentHash, DEFAULT_LIMIT, Error, Key, seal, unseal};
use ed25519_dalek::SigningKey;
use std::io::Cursor;
use tensor_wasm_artifacts::{self as artifacts, ArtifactError, ArtifactStore as _};
use tensor_wasm_core::types::{InstanceId, TenantId};
use tensor_wasm_snapshot::{reader, writer};

const KEY: [u8; 32] = [7; 32];

fn text(len: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(len as u64);
    (0..len).map(|_| rng.u8(b'a'..b'q')).collect()
}

#[test]
fn envelopes_are_the_same_bytes_and_open_on_both_sides() {
    for payload in [0, 1, 1000, 128 << 10, (256 << 10) + 1, 5 << 20].map(text) {
        let ours = seal(&payload, &Key::new(KEY), DEFAULT_LIMIT).unwrap();
        let theirs = artifacts::encode_envelope_to_vec(&payload, &KEY).unwrap();
        assert!(artifacts::decode_envelope_from_bytes(&ours, &KEY).unwrap() == payload);
        assert!(unseal(&theirs, &Key::new(KEY), DEFAULT_LIMIT).unwrap() == payload);
        assert!(ours == theirs, "at {} bytes", payload.len());
    }
}

#[test]
fn every_flip_and_cut_is_the_same_error_on_both_sides() {
    let envelope = artifacts::encode_envelope_to_vec(&text(500), &KEY).unwrap();
    for at in 0..envelope.len() {
        let mut flipped = envelope.clone();
        flipped[at] ^= 0x10;
        for bad in [&flipped, &envelope[..at]] {
            let ours = unseal(bad, &Key::new(KEY), DEFAULT_LIMIT).unwrap_err();
            match (ours, artifacts::decode_envelope_from_bytes(bad, &KEY).unwrap_err()) {
                (Error::BadMagic, ArtifactError::BadMagic) => {}
                (Error::BadHmac, ArtifactError::BadHmac) => {}
                (Error::BadVersion(a), ArtifactError::BadVersion(b)) => assert_eq!(a, b),
                errors => panic!("at {at}: {errors:?}"),
            }
        }
    }
}

#[test]
fn both_sides_share_a_directory_and_its_sidecars() {
    let scratch = tempfile::tempdir().unwrap();
    let mut ours = Directory::new(scratch.path(), Key::new(KEY));
    let theirs = artifacts::DiskArtifactStore::new(scratch.path().into(), KEY);

    ours.set_quota("ann", Some(1 << 20)).unwrap();
    let label =
        Label { tenant: Some("ann".into()), source: Some("a".into()), alias: Some([1; 16]) };
    let from_us = ours.put_from(&mut Cursor::new(text(100)), &label).unwrap();
    let from_us = artifacts::ContentHash::from_bytes(from_us.0);
    assert_eq!((theirs.get(&from_us).unwrap(), theirs.list().unwrap()), (text(100), vec![from_us]));
    let mut metadata = theirs.metadata(&from_us).unwrap();
    assert_eq!((metadata.original_len, &*metadata.source_tier), (100, "a"));

    metadata.source_tier = "b".into();
    let from_them = theirs.put_with_metadata(&text(200), &metadata).unwrap();
    assert!(theirs.remove(&from_us).unwrap());
    let [entry] = &ours.list().unwrap()[..] else { panic!("one artifact is left") };
    assert_eq!(entry.hash, ContentHash(*from_them.as_bytes()));
    assert_eq!(
        (ours.get(entry.hash).unwrap(), entry.label.source.as_deref()),
        (text(200), Some("b"))
    );
    assert!(ours.foreign_files().unwrap().is_empty());
}

fn snapshot(nonce: Option<[u8; 16]>) -> Snapshot {
    let (wasm_memory, gpu_memory, registers) = (text(400_000), Vec::new(), text(64));
    let (tenant, instance, created, sequence) = (11, u128::MAX - 5, 1_700_000_000_000, 42);
    Snapshot { wasm_memory, gpu_memory, registers, tenant, instance, created, sequence, nonce }
}

fn signing_key() -> SigningKey {
    SigningKey::from_bytes(&[3; 32])
}

/// As v2, v3 with HMAC, v3 with Ed25519, and an envelope.
fn written_upstream(snapshot: &Snapshot) -> [Vec<u8>; 4] {
    let state = || writer::InstanceState {
        tenant_id: TenantId(snapshot.tenant),
        instance_id: InstanceId(snapshot.instance),
        wasm_memory: &snapshot.wasm_memory,
        gpu_memory: &snapshot.gpu_memory,
        registers: &snapshot.registers,
    };
    let plain = writer::SnapshotWriter::new().with_created_unix_ms(snapshot.created);
    let plain = plain.with_sequence_no(snapshot.sequence);
    let plain = snapshot.nonce.into_iter().fold(plain, writer::SnapshotWriter::with_nonce);
    let keyed = plain.clone().with_hmac_sha256_key(KEY);
    let signed = plain.clone().with_ed25519_signing_key(signing_key());
    let legacy = [&plain, &keyed, &signed].map(|writer| writer.capture_legacy(state()).unwrap());
    let [v2, hmac, ed25519] = legacy;
    [v2, hmac, ed25519, keyed.capture(state()).unwrap()]
}

fn our_reader() -> SnapshotReader {
    let public_key = VerifyingKey::from_bytes(signing_key().verifying_key().as_bytes()).ok();
    SnapshotReader { keys: vec![Key::new(KEY)], public_key, ..SnapshotReader::default() }
}

#[test]
fn every_generation_of_snapshot_is_read_and_ours_is_read_upstream() {
    let their_reader = reader::SnapshotReader::new().with_hmac_sha256_key(KEY);
    for snapshot in [None, Some([9; 16])].map(snapshot) {
        let files = written_upstream(&snapshot);
        assert!(files[2][..files[2].len() - 64].ends_with(b"S3T1\x02"));
        for file in &files {
            assert!(our_reader().restore(file).unwrap() == snapshot);
        }
        for mut signed in files[1..].iter().cloned() {
            signed[100] ^= 1;
            let error = our_reader().restore(&signed).unwrap_err().to_string();
            assert!(error.contains("bad HMAC") || error.contains("bad Ed25519"), "{error}");
        }
        let ours = SnapshotWriter::default().capture(&snapshot, &Key::new(KEY)).unwrap();
        assert!(their_reader.restore(&ours).unwrap() == their_reader.restore(&files[3]).unwrap());
    }
}

#[test]
fn a_migrated_snapshot_is_restored_upstream() {
    let scratch = tempfile::tempdir().unwrap();
    let (path, mut ours) =
        (scratch.path().join("old"), Directory::new(scratch.path(), Key::new(KEY)));
    let theirs = artifacts::DiskArtifactStore::new(scratch.path().into(), KEY);
    let their_reader = reader::SnapshotReader::new().with_hmac_sha256_key(KEY);
    let files = written_upstream(&snapshot(None));
    for file in &files {
        std::fs::write(&path, file).unwrap();
        let hash = migrate_file(&path, &our_reader(), &mut ours).unwrap().unwrap();
        let hash = artifacts::ContentHash::from_bytes(hash.0);
        let restored = their_reader.restore_from_artifact_store(&theirs, &hash).unwrap();
        assert!(restored == their_reader.restore(&files[0]).unwrap() && !path.exists());
    }
}
