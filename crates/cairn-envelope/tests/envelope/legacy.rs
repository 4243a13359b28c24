//! The older formats, the two interfaces that read them, and migration.

use crate::support::{bomb, key, names_in, other_key};
use cairn_envelope::kernel::{Kernel, KernelCache, KernelKey};
use cairn_envelope::migrate::{migrate_file, rotate};
use cairn_envelope::snapshot::{Snapshot, SnapshotReader, SnapshotWriter};
use cairn_envelope::store::{Alias, ArtifactStore, Directory, Entry, Label, Memory};
use cairn_envelope::{ContentHash, Error, Fingerprint, Result, Source};
use std::fs;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

const V2: &str = "28b52ffd0058550100a8075411ba02000000010077677202000300b74a483a0900a0c00a016020c801\
    64048401222ce40e0009";
const V3: &str = "28b52ffd0058550100a8075411ba03000000010077677202000300b74a483a0900a0c00a016020c801\
    64048401222ce40e000953335431011da7930139c58855c800eaeacafccd4f23e38f12b9947c207ee415549012c604";
const KERNEL_KEY: KernelKey =
    KernelKey { tenant: 7, blueprint: 0xfeed, sm_version: 89, emit_config: 0 };

fn known_snapshot() -> Snapshot {
    let [wasm_memory, gpu_memory, registers] = [b"w", b"g", b"r"].map(|it| it.to_vec());
    Snapshot {
        wasm_memory,
        gpu_memory,
        registers,
        tenant: 1,
        instance: 2,
        created: 3,
        ..Snapshot::default()
    }
}

fn reader() -> SnapshotReader {
    SnapshotReader { keys: vec![other_key(), key()], ..SnapshotReader::default() }
}

fn kernel(ptx: &str) -> Kernel {
    Kernel { grid_x: 4, block_x: 256, ptx: ptx.into() }
}

/// Writes the legacy file of `KERNEL_KEY`.
fn write_legacy_kernel(directory: &Path, ptx: &str) -> PathBuf {
    let target = b"\xed\xfe\0\0\0\0\0\0\x59\0\0\0";
    let named = [&b"tensor-wasm-jit::DiskCache::path::v1\0\x07\0\0\0\0\0\0\0"[..], target, &[0; 8]];
    let id = &blake3::hash(&named.concat()).to_hex()[..32];
    let len = (ptx.len() as u64).to_le_bytes();
    let parts =
        [&b"TWJIT-KRNL-v2\0\0\0"[..], target, &[4, 0, 0, 0, 0, 1, 0, 0], &len, ptx.as_bytes()];
    let mut file = parts.concat();
    file.extend(blake3::keyed_hash(key().bytes(), &file).as_bytes());
    let path = directory.join(format!("f47d039857e928e5-{id}.ptxbin"));
    fs::write(&path, file).unwrap();
    path
}

#[test]
fn every_generation_of_snapshot_restores_and_no_signed_one_survives_a_change() {
    let envelope = SnapshotWriter::default().capture(&known_snapshot(), &key()).unwrap();
    let [v2, v3] = [V2, V3].map(|digits| hex::decode(digits).unwrap());
    assert_eq!(reader().restore(&v2).unwrap(), known_snapshot());
    assert!(SnapshotReader { requires_signature: true, ..reader() }.restore(&v2).is_err());
    assert!(reader().restore(&[&v2[..], &v2].concat()).is_err());
    for signed in [v3, envelope] {
        assert_eq!(reader().restore(&signed).unwrap(), known_snapshot());
        assert!(SnapshotReader::default().restore(&signed).is_err());
        for at in 0..signed.len() {
            let mut flipped = signed.clone();
            flipped[at] ^= 1;
            assert!(reader().restore(&flipped).is_err(), "flip at {at}");
            assert!(reader().restore(&signed[..at]).is_err(), "cut at {at}");
        }
    }
    let limited = SnapshotReader { limit: 1 << 25, ..reader() };
    assert!(matches!(limited.restore(&bomb(1 << 20)), Err(Error::TooLarge { .. })));
}

#[test]
fn a_readers_rules_refuse_a_replay() {
    let (mut store, nonce) = (Memory::new(key()), Some([5; 16]));
    let snapshot = Snapshot { sequence: 10, nonce, ..known_snapshot() };
    let hash = SnapshotWriter::default().capture_to(&snapshot, &mut store, None).unwrap();
    let exact =
        SnapshotReader { created_since: 3, min_sequence: 10, expected_nonce: nonce, ..reader() };
    assert_eq!(exact.restore_from(&mut store, hash).unwrap(), snapshot);
    for (strict, complaint) in [
        (SnapshotReader { created_since: 4, ..reader() }, "too old"),
        (SnapshotReader { min_sequence: 11, ..reader() }, "sequence"),
        (SnapshotReader { expected_nonce: Some([6; 16]), ..reader() }, "nonce"),
    ] {
        assert!(strict.restore_from(&mut store, hash).unwrap_err().to_string().contains(complaint));
    }
    let record = store.get(hash).unwrap();
    let damaged_at = |at: usize| [&record[..at], &[record[at] ^ 1], &record[at + 1..]].concat();
    let cuts = (0..record.len()).map(|end| record[..end].to_vec());
    // The magic, the version, a length, a part and the sum of the lengths.
    for bad in cuts.chain([0, 4, 15, 16, 67].map(damaged_at)) {
        let hash = store.put(&bad).unwrap();
        assert!(matches!(reader().restore_from(&mut store, hash), Err(Error::Rejected(_))));
    }
}

#[test]
fn a_legacy_kernel_is_a_hit_until_a_put_replaces_it_and_a_changed_one_is_a_miss() {
    let scratch = tempfile::tempdir().unwrap();
    let path = write_legacy_kernel(scratch.path(), "old");
    let legacy = Some((scratch.path().into(), key()));
    let mut cache = KernelCache { store: Directory::new(scratch.path(), key()), legacy };
    let file = fs::read(&path).unwrap();
    for at in 0..file.len() {
        for bad in [file[..at].to_vec(), [&file[..at], &[file[at] ^ 1], &file[at + 1..]].concat()] {
            fs::write(&path, bad).unwrap();
            assert_eq!(cache.get(&KERNEL_KEY).unwrap(), None, "at {at}");
        }
    }
    fs::write(&path, file).unwrap();
    assert_eq!(cache.get(&KERNEL_KEY).unwrap(), Some(kernel("old")));
    for text in ["new", "newer"] {
        cache.put(&KERNEL_KEY, &kernel(text)).unwrap();
        assert_eq!(cache.get(&KERNEL_KEY).unwrap(), Some(kernel(text)));
        assert_eq!((path.exists(), cache.store.list().unwrap().len()), (false, 1));
    }
}

#[test]
fn no_other_key_gets_a_kernel_even_through_a_forged_alias() {
    let mut cache = KernelCache::new(Memory::new(key()));
    let ours = cache.put(&KERNEL_KEY, &kernel("ours")).unwrap();
    for other in [
        KernelKey { tenant: 8, ..KERNEL_KEY },
        KernelKey { blueprint: 1, ..KERNEL_KEY },
        KernelKey { sm_version: 90, ..KERNEL_KEY },
    ] {
        assert_eq!(cache.get(&other).unwrap(), None);
        let theirs = cache.put(&other, &kernel("theirs")).unwrap();
        let entry = cache.store.list().unwrap().into_iter().find(|it| it.hash == theirs).unwrap();
        let payload = cache.store.get(ours).unwrap();
        cache.store.put_from(&mut Cursor::new(payload), &entry.label).unwrap();
        assert_eq!(cache.get(&other).unwrap(), None);
    }
}

/// Three snapshots and a kernel.
fn legacy_directory() -> tempfile::TempDir {
    let scratch = tempfile::tempdir().unwrap();
    let loose = SnapshotWriter::default().capture(&known_snapshot(), &key()).unwrap();
    for (name, bytes) in
        [("v2", hex::decode(V2).unwrap()), ("v3", hex::decode(V3).unwrap()), ("v4", loose)]
    {
        fs::write(scratch.path().join(name), bytes).unwrap();
    }
    write_legacy_kernel(scratch.path(), "old");
    scratch
}

#[test]
fn migration_moves_what_it_knows_and_leaves_the_rest() {
    let scratch = legacy_directory();
    let forged = hex::decode(V3.replace("c604", "c605")).unwrap();
    for (name, bytes) in [("forged", forged), ("notes.zst", bomb(1)), ("empty", Vec::new())] {
        fs::write(scratch.path().join(name), bytes).unwrap();
    }
    let mut cache = KernelCache::new(Memory::new(key()));
    for name in names_in(scratch.path()) {
        let outcome = migrate_file(&scratch.path().join(&name), &reader(), &mut cache.store);
        match &*name {
            "forged" => assert!(matches!(outcome, Err(Error::BadHmac))),
            "notes.zst" | "empty" => assert_eq!(outcome.unwrap(), None),
            "v2" | "v3" | "v4" => {
                let restored = reader().restore_from(&mut cache.store, outcome.unwrap().unwrap());
                assert_eq!(restored.unwrap(), known_snapshot());
            }
            _ => assert_eq!(cache.get(&KERNEL_KEY).unwrap(), Some(kernel("old"))),
        }
    }
    assert_eq!(names_in(scratch.path()), ["empty", "forged", "notes.zst"]);

    cache.put(&KERNEL_KEY, &kernel("new")).unwrap();
    migrate_file(&write_legacy_kernel(scratch.path(), "old"), &reader(), &mut cache.store).unwrap();
    assert_eq!(cache.get(&KERNEL_KEY).unwrap(), Some(kernel("new")));
}

/// Takes puts, and cannot give them back.
struct Forgetful(Memory);

impl ArtifactStore for Forgetful {
    fn fingerprint(&self) -> Fingerprint {
        self.0.fingerprint()
    }
    fn put_from(&mut self, payload: &mut dyn Source, label: &Label) -> Result<ContentHash> {
        self.0.put_from(payload, label)
    }
    fn get_to(&mut self, _: ContentHash, _: &mut (dyn Write + Send)) -> Result<u64> {
        Err(Error::BadHmac)
    }
    fn list(&mut self) -> Result<Vec<Entry>> {
        self.0.list()
    }
    fn find(&mut self, alias: Alias) -> Result<Option<ContentHash>> {
        self.0.find(alias)
    }
    fn remove(&mut self, hash: ContentHash) -> Result<bool> {
        self.0.remove(hash)
    }
    fn set_quota(&mut self, tenant: &str, limit: Option<u64>) -> Result<()> {
        self.0.set_quota(tenant, limit)
    }
    fn reclaim(&mut self) -> Result<()> {
        self.0.reclaim()
    }
}

#[test]
fn nothing_is_removed_unless_its_replacement_reads_back() {
    let (scratch, mut target) = (legacy_directory(), Forgetful(Memory::new(other_key())));
    for name in names_in(scratch.path()) {
        assert!(migrate_file(&scratch.path().join(name), &reader(), &mut target).is_err());
    }
    assert_eq!(names_in(scratch.path()).len(), 4);
    let mut old = Memory::new(key());
    let hash = old.put(b"precious").unwrap();
    assert!(rotate(&old.list().unwrap()[0], &mut old, &mut target).is_err());
    assert_eq!(old.get(hash).unwrap(), b"precious");
}
