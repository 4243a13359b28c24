//! Copies of a store's files that are incomplete, were taken while it changed, or are put back.

use crate::support::*;
use cairn_core::{Config, ErrorKind, Folder, HashId, Kind, Label, Store};
use fastrand::Rng;
use std::rc::Rc;

/// Three files in blocks, whose last three commits have not been copied.
fn without_its_end() -> (Rc<Disk>, Vec<String>) {
    let (disk, rng) = (Disk::new(), &mut Rng::with_seed(0));
    let store = disk.open(&Config::default());
    let stored = ["a", "b", "c"].map(|name| put(&store, name, &noise(rng, MIB)));
    disk.keys(Folder::Commits).into_iter().skip(3).for_each(|key| disk.remove(key));
    (disk, stored.iter().map(|it| it.artifact.reference.to_string()).collect())
}

fn assert_loss_is_told_and_data_kept(store: &Store, refs: &[String]) {
    assert!(verify(store)[0].message.contains("is lost"));
    let refusal = block_on(store.collect(&cairn_core::Collection::at(0), &|_, _| ())).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Corrupt);
    assert!(repair(store).damaged[0].message.contains("is lost"));
    collect(store, |plan| (plan.is_full, plan.abandon_after) = (true, 0));
    refs.iter().for_each(|id| assert_eq!(block_on(store.get(id)).unwrap().len(), MIB));
    assert_sound(store);
}

#[test]
fn a_copy_that_lacks_its_newest_commits_does_not_pass() {
    let (disk, refs) = without_its_end();
    assert_loss_is_told_and_data_kept(&disk.open(&Config::default()), &refs);
}

#[test]
fn a_put_that_meets_a_stray_block_does_not_hide_the_loss() {
    let (disk, refs) = without_its_end();
    let store = disk.open(&Config::default());
    let bytes = noise(&mut Rng::with_seed(1), MIB);
    let refusal = block_on(store.put(&bytes, Label::default(), HashId::Blake3, 0)).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Corrupt);
    assert_loss_is_told_and_data_kept(&store, &refs);
}

#[test]
fn a_copy_taken_beside_a_writer_keeps_its_names_or_tells_of_a_loss() {
    let (whole, with_loss) = (std::cell::Cell::new(0), std::cell::Cell::new(0));
    for_seeds(200, |rng| {
        let (disk, mut files) = (Disk::new(), Vec::new());
        let store = disk.open(&cramped());
        let mut write = |count: usize, rng: &mut Rng| {
            for _ in 0..count {
                let len = rng.usize(1..3 * KIB);
                files.push(noise(rng, len));
                put(&store, &format!("file {}", files.len() - 1), &files[files.len() - 1]);
            }
        };
        let before = rng.usize(1..30);
        write(before, rng);
        let (copy, mut folders, pace) = (disk.copy(), Folder::ALL, rng.usize(1..8));
        copy.memory.blocks.borrow_mut().clear();
        rng.shuffle(&mut folders);
        for folder in folders {
            disk.keys(folder).into_iter().for_each(|key| copy.replace(key, disk.block(key)));
            write(rng.usize(..=pace), rng);
        }

        let store = copy.open(&cramped());
        let (found, report) = (verify(&store), repair(&store));
        let get = |id: &str| block_on(store.get(id)).ok();
        let is_whole =
            (0..before).all(|at| get(&format!("file {at}")).as_ref() == Some(&files[at]));
        assert!(is_whole || !(found.is_empty() || report.damaged.is_empty()), "{report:?}");
        let count = if is_whole { &whole } else { &with_loss };
        count.set(count.get() + 1);
        // What was large enough for a block of its own was copied, whatever became of its name.
        for bytes in files[..before].iter().filter(|bytes| bytes.len() > 2 * KIB) {
            let reference = cairn_core::Ref::of(HashId::Blake3, bytes);
            assert!(get(&reference.to_string()).is_some(), "{report:?}");
        }
        assert!(verify(&store).iter().all(|it| it.reference.is_some()), "{report:?}");
    });
    assert!(whole.get() > 100 && with_loss.get() > 0, "{whole:?}, {with_loss:?}");
}

/// A handle whose store has been put back by `lost` commits, and has then had `since` others.
fn put_back(config: &Config, lost: u8, since: u8) -> (Rc<Disk>, Store) {
    let disk = Disk::new();
    let store = disk.open(config);
    put(&store, "old", b"old");
    let earlier = disk.memory.blocks.borrow().clone();
    (0..lost).for_each(|round| _ = put(&store, "lost", &[round]));
    disk.memory.blocks.replace(earlier);
    let other = disk.open(config);
    (0..since).for_each(|round| _ = put(&other, "since", &[round, round]));
    (disk, store)
}

#[test]
fn a_put_into_a_store_that_was_put_back_fails_and_leaves_it_sound() {
    for config in [Config::default(), cramped()] {
        for (lost, since) in (1..12).flat_map(|lost| (0..16).map(move |since| (lost, since))) {
            let (disk, store) = put_back(&config, lost, since);
            for _ in 0..2 {
                let put = block_on(store.put(&[0], Label::named("after"), HashId::Blake3, 1));
                assert!(put.is_err(), "{lost} lost, {since} since");
            }
            let fresh = disk.open(&config);
            (0..12).for_each(|round| _ = put(&fresh, "later", &[round]));
            assert_eq!(block_on(fresh.get("old")).unwrap(), b"old");
            assert_sound(&fresh);
        }
    }
}

#[test]
fn an_upload_that_outlasts_its_store_deletes_no_block_of_the_next() {
    let (disk, rng) = (Disk::new(), &mut Rng::with_seed(0));
    let store = disk.open(&Config::default());
    put(&store, "old", b"old");
    let earlier = disk.memory.blocks.borrow().clone();
    let mut upload = block_on(store.upload(Kind::File, Label::default(), HashId::Blake3)).unwrap();
    block_on(upload.write(&noise(rng, 12 * MIB))).unwrap();
    assert_ne!(disk.keys(Folder::Data), []);
    disk.memory.blocks.replace(earlier);
    put(&disk.open(&Config::default()), "since", &noise(rng, MIB));
    block_on(upload.abort());
    assert_eq!(block_on(disk.open(&Config::default()).get("since")).unwrap().len(), MIB);
}
