use crate::support::*;
use cairn_core::{Config, ErrorKind, Folder, HashId, Kind, Label};
use fastrand::Rng;

/// It compresses to about three quarters.
fn text(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    (0..len).map(|_| rng.u8(32..96)).collect()
}

/// Changes a byte in every 8 KiB, and so every chunk.
fn edited(bytes: &[u8], version: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    (version * 7..bytes.len()).step_by(8 * KIB).for_each(|at| bytes[at] = b'~');
    bytes
}

#[test]
fn a_version_with_an_edit_in_every_chunk_costs_little() {
    for len in [5 * KIB, 100 * KIB, 3 * MIB] {
        for config in [Config::default(), cramped()] {
            let disk = Disk::new();
            let versions: Vec<_> = (0..8).map(|version| edited(&text(1, len), version)).collect();
            for (version, bytes) in versions.iter().enumerate() {
                let stored = put(&disk.open(&config), &version.to_string(), bytes).stored as usize;
                assert!(version == 0 || stored < len / 12, "{len}: {stored}");
            }
            let store = disk.open(&config);
            for (version, bytes) in versions.iter().enumerate() {
                assert!(block_on(store.get(&version.to_string())).unwrap() == *bytes);
                assert_eq!(put(&store, "again", bytes).stored, 0);
            }
            assert_sound(&store);
        }
    }
}

#[test]
fn similar_small_files_in_one_tree_share() {
    let store = Disk::new().open(&Config::default());
    let page = |number| [&text(1, 600)[..], &text(number, 20), &text(2, 600)].concat();
    let files: Vec<_> = (0..1000).map(page).collect();
    assert!(put_tree(&store, &files).stored < 200 * 1000);
    assert_sound(&store);
}

#[test]
fn a_base_outlives_its_artifact_and_goes_with_its_last_delta() {
    for config in [Config::default(), cramped()] {
        for len in [5 * KIB, 2 * MIB] {
            let disk = Disk::new();
            let store = disk.open(&config);
            let old = text(3, len);
            put(&store, "old", &old);
            put(&store, "junk", &text(4, len));
            put(&store, "new", &edited(&old, 1));
            delete(&store, "old");
            delete(&store, "junk");
            collect_all(&store);
            assert!(block_on(disk.open(&config).get("new")).unwrap() == edited(&old, 1));
            // The bases have moved, and can still be found.
            assert!((put(&store, "new", &edited(&old, 2)).stored as usize) < len / 12);
            delete(&store, "new");
            collect_all(&store);
            assert_eq!([Folder::Data, Folder::Index].map(|folder| disk.bytes(folder)), [0, 0]);
        }
    }
}

#[test]
fn an_upload_gets_back_the_bases_that_were_collected_from_under_it() {
    let disk = Disk::new();
    let (store, collector) = (disk.open(&cramped()), disk.open(&cramped()));
    let old = text(5, 3 * MIB);
    put(&store, "old", &old);
    let mut upload =
        block_on(store.upload(Kind::File, Label::named("new"), HashId::Blake3)).unwrap();
    block_on(upload.write(&edited(&old, 1))).unwrap();
    delete(&collector, "old");
    assert!(collect_all(&collector).waiting > MIB as u64);
    assert!(block_on(upload.commit(&[], 1)).unwrap().stored < 300 * KIB as u64);
    collect_all(&collector);
    assert!(block_on(disk.open(&cramped()).get("new")).unwrap() == edited(&old, 1));
}

#[test]
fn deltas_survive_a_lost_index_and_heal_after_a_damaged_base() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    let old = text(6, MIB);
    put(&store, "old", &old);
    put(&store, "new", &edited(&old, 1));
    delete(&store, "old");
    collect_all(&store);
    disk.keys(Folder::Index).into_iter().for_each(|key| disk.remove(key));
    assert_eq!(block_on(store.repair(&|_, _| ())).unwrap().damaged, []);

    let key = disk.keys(Folder::Data)[0];
    let mut block = disk.block(key);
    block[1000] ^= 1;
    disk.replace(key, block);
    let store = disk.open(&cramped());
    assert_eq!(block_on(store.get("new")).unwrap_err().kind(), ErrorKind::Corrupt);
    put(&store, "new", &edited(&old, 1));
    collect_all(&store);
    assert_sound(&store);
}
