//! What damage does to reads, and what repair makes of it.

use crate::support::*;
use cairn_core::{Damage, ErrorKind, Folder, HashId, Kind, Label, Repaired, Store};
use fastrand::Rng;
use std::collections::BTreeMap;
use std::rc::Rc;

type Files = BTreeMap<String, Vec<u8>>;

/// A store with several checkpoints behind it and a few commits since.
fn filled() -> (Rc<Disk>, Files) {
    let (disk, rng) = (Disk::new(), &mut Rng::with_seed(3));
    let store = disk.open(&cramped());
    let mut files = Files::new();
    while files.len() < 20 || disk.keys(Folder::Commits).len() < 3 {
        let bytes = match files.len() {
            2 => weights(rng, 200 * KIB, 4),
            number => prose(rng, number * 40),
        };
        put(&store, &format!("file {}", files.len()), &bytes);
        files.insert(format!("file {}", files.len()), bytes);
    }
    (disk, files)
}

/// The names that give an error. All others give the right bytes.
fn unreadable<'a>(store: &Store, files: &'a Files) -> Vec<&'a str> {
    let fails = |(name, bytes): &(&String, &Vec<u8>)| match block_on(store.get(name)) {
        Ok(found) => {
            assert!(found == **bytes, "{name} has wrong bytes");
            false
        }
        Err(error) => {
            assert_eq!(error.kind(), ErrorKind::Corrupt, "{error}");
            true
        }
    };
    files.iter().filter(fails).map(|(name, _)| name.as_str()).collect()
}

fn names(damage: &[Damage]) -> Vec<&str> {
    damage.iter().filter_map(|damage| damage.name.as_deref()).collect()
}

#[test]
fn a_flipped_bit_anywhere_is_found_and_costs_at_most_the_artifact_it_is_in() {
    let (sound, files) = filled();
    let last_root = *sound.keys(Folder::Roots).last().unwrap();
    let keys = Folder::ALL.into_iter().flat_map(|folder| sound.keys(folder));
    for key in keys.filter(|key| key.folder != Folder::Roots || *key == last_root) {
        let block = sound.block(key);
        for at in (0..block.len()).step_by(block.len() / 23 + 1).chain([block.len() - 1]) {
            let disk = sound.copy();
            let mut flipped = block.clone();
            flipped[at] ^= 4;
            disk.replace(key, flipped);
            let store = disk.open(&cramped());
            let (failing, damage) = (unreadable(&store, &files), verify(&store));
            assert_eq!(names(&damage), failing, "{key} at {at}");
            // zstd ignores a few bits of its frames.
            let holds_objects = matches!(key.folder, Folder::Data | Folder::Commits);
            assert!(holds_objects || !damage.is_empty(), "{key} at {at}");

            let lost = repair(&store).damaged;
            assert!(lost.len() <= usize::from(holds_objects), "{key} at {at}: {lost:?}");
            assert_eq!(names(&lost), unreadable(&store, &files));
            names(&lost).into_iter().for_each(|name| _ = put(&store, "again", &files[name]));
            assert_eq!(verify(&store), [], "{key} at {at}");
        }
    }
}

#[test]
fn all_but_the_data_the_catalog_and_the_log_can_be_rebuilt() {
    use Folder::{Checkpoints, Index, Roots};
    let (sound, files) = filled();
    for folders in [&[Index][..], &[Checkpoints], &[Roots], &[Index, Checkpoints, Roots]] {
        let disk = sound.copy();
        folders.iter().flat_map(|&folder| disk.keys(folder)).for_each(|key| disk.remove(key));
        let store = disk.open(&cramped());
        assert!(!unreadable(&store, &files).is_empty() && !verify(&store).is_empty());
        let report = repair(&store);
        assert!(
            report.damaged.is_empty() && !report.repaired.is_empty(),
            "{folders:?}: {report:?}"
        );
        for store in [store, disk.open(&cramped())] {
            assert!(unreadable(&store, &files).is_empty());
            assert_eq!(verify(&store), []);
            assert_eq!(repair(&store), Repaired::default());
        }
    }
}

#[test]
fn a_hole_in_the_log_is_not_taken_for_its_end() {
    let (sound, mut files) = filled();
    let hole = sound.keys(Folder::Commits)[1];
    let spoilers: [fn(&Disk, _); 3] = [
        Disk::remove,
        |disk, key| disk.replace(key, Vec::new()),
        |disk, key| disk.replace(key, vec![0; disk.block(key).len()]),
    ];
    let lost_name = format!("file {}", files.len() - 2);
    files.remove(&lost_name);
    for spoil in spoilers {
        let disk = sound.copy();
        spoil(&disk, hole);
        let store = disk.open(&cramped());
        assert_eq!(unreadable(&store, &files).len(), files.len());
        let refusal = block_on(store.put(b"", Label::default(), HashId::Blake3, 0)).unwrap_err();
        assert!(refusal.message().contains(&hole.to_string()));
        assert!(verify(&store)[0].message.contains(&hole.to_string()));

        let lost = repair(&store).damaged;
        assert!(lost.len() == 1 && lost[0].message.contains(&hole.to_string()), "{lost:?}");
        assert!(unreadable(&store, &files).is_empty());
        assert_eq!(block_on(store.get(&lost_name)).unwrap_err().kind(), ErrorKind::NotFound);
        assert_eq!(block_on(store.stats()).unwrap().artifacts, files.len() as u64);
    }
}

#[test]
fn damage_in_a_tree_is_listed_by_path() {
    let (disk, rng) = (Disk::new(), &mut Rng::with_seed(0));
    let store = disk.open(&cramped());
    let files: Vec<_> = (0..5).map(|_| noise(rng, 3 * KIB)).collect();
    put_tree(&store, &files);
    let key = disk.keys(Folder::Data)[0];
    let mut block = disk.block(key);
    block[7 * KIB] ^= 1;
    disk.replace(key, block);
    for damage in [verify(&store), repair(&store).damaged] {
        assert_eq!(names(&damage), ["tree"]);
        assert_eq!(damage[0].path.as_deref(), Some(&b"2"[..]));
    }
    assert!(put_tree(&store, &files).stored >= 3 * KIB as u64);
    assert_eq!(verify(&store), []);
}

#[test]
fn a_put_does_not_acknowledge_what_a_repair_removed_under_it() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    let bytes = noise(&mut Rng::with_seed(0), 2 * MIB);
    put(&store, "old", &bytes);
    let mut upload =
        block_on(store.upload(Kind::File, Label::named("new"), HashId::Blake3)).unwrap();
    block_on(upload.write(&bytes)).unwrap();
    disk.remove(disk.keys(Folder::Data)[0]);
    assert_eq!(names(&repair(&disk.open(&cramped())).damaged), ["old"]);
    assert_eq!(block_on(upload.commit(&[], 0)).unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(block_on(store.stat("new")).unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn a_handle_whose_store_was_deleted_acknowledges_nothing() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    put(&store, "a", b"1");
    disk.memory.blocks.borrow_mut().clear();
    assert!(block_on(store.put(b"2", Label::default(), HashId::Blake3, 0)).is_err());
}

#[test]
fn a_damaged_manifest_node_spares_the_bytes_before_it() {
    let (disk, bytes) = (Disk::new(), noise(&mut Rng::with_seed(0), 40 * MIB));
    let store = disk.open(&Default::default());
    let artifact = put(&store, "model", &bytes).artifact;
    let mut end = store.read(&artifact, bytes.len() as u64 - 1, None).unwrap();
    let last_chunk = block_on(end.next_chunks()).unwrap()[0].digest;
    // The nodes travel in the commit, between the two copies of its index records.
    let key = *disk.keys(Folder::Commits).last().unwrap();
    let mut commit = disk.block(key);
    let link =
        (0..commit.len()).filter(|&at| commit[at..].starts_with(&last_chunk)).nth(1).unwrap();
    commit[link] ^= 1;
    disk.replace(key, commit);

    let mut reader = disk.open(&Default::default()).read(&artifact, 0, None).unwrap();
    let mut read = Vec::new();
    let error = loop {
        match block_on(reader.next()) {
            Ok(piece) => read.extend(piece.expect("the damage is met")),
            Err(error) => break error,
        }
    };
    assert_eq!(error.kind(), ErrorKind::Corrupt);
    assert!(read.len() > 20 * MIB && bytes.starts_with(&read), "{} bytes", read.len());
}
