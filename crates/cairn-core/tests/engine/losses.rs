//! Files that are lost whole: what they cost, and what comes back.

use crate::support::*;
use cairn_core::{
    Access, Collection, Entry, ErrorKind, Folder, HashId, IoFuture, Keyed, Kind, LOST_AND_FOUND,
    Label, Peer, Query, Received, Receiving, Ref, Secret, Store,
};
use fastrand::Rng;
use std::rc::Rc;

/// Names, tags, deletions and a snapshot, in several runs and in the log.
fn fill(disk: &Disk, store: &Store) {
    for number in 0..30_u8 {
        let mut label = Label::named(format!("file {number}"));
        label.tags.insert(format!("tag {}", number % 3));
        block_on(store.put(&[number; 50], label, HashId::Blake3, 1)).unwrap();
        if number == 12 {
            block_on(store.create_snapshot("kept", false, 1)).unwrap();
            (3..6).for_each(|number| delete(store, &format!("file {number}")));
        }
    }
    while disk.keys(Folder::Commits).len() < 2 {
        put(store, "last", b"in the log");
    }
}

fn entries(store: &Store) -> Vec<Entry> {
    block_on(store.list(&Query::default())).unwrap().entries
}

fn orphans(store: &Store) -> Vec<Entry> {
    entries(store).into_iter().filter(|it| it.label.tags.contains(LOST_AND_FOUND)).collect()
}

fn assert_not_collected(disk: &Disk, store: &Store) {
    let before = disk.memory.blocks.borrow().clone();
    let mut plan = Collection::at(0);
    (plan.is_full, plan.abandon_after) = (true, 0);
    let refusal = block_on(store.collect(&plan, &|_, _| ())).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Corrupt, "{refusal}");
    assert!(*disk.memory.blocks.borrow() == before);
}

fn reclaim(store: &Store, copy: &Store) -> Received {
    let peer = Peer(|wants: Vec<u8>| -> IoFuture<Vec<u8>> {
        let copy = copy.clone();
        Box::pin(async move { copy.supply(&wants).await })
    });
    let mut terms = Receiving::default();
    (terms.is_reclaiming, terms.now) = (true, 1);
    let offers = block_on(copy.offers(&[])).unwrap();
    block_on(store.receive(offers, &peer, terms, &|_, _| Box::pin(async { Ok(()) }))).unwrap()
}

#[test]
fn no_one_file_but_a_commit_costs_an_entry() {
    for is_keyed in [false, true] {
        let open = |disk: &Rc<Disk>| {
            if !is_keyed {
                return disk.open(&cramped());
            }
            let io = Rc::new(Keyed(disk.clone(), Secret::new(&[1; 32])));
            let seed = std::array::from_fn(|at| disk.reads.get().to_le_bytes()[at % 8]);
            block_on(Store::open(io, cramped(), Access::Create, seed)).unwrap()
        };
        let sound = Disk::new();
        let store = open(&sound);
        fill(&sound, &store);
        let expected = [entries(&store), entries(&store.at("kept"))];
        let folders = [Folder::Catalog, Folder::Checkpoints, Folder::Index];
        let last_root = sound.keys(Folder::Roots).pop();
        for key in folders.into_iter().flat_map(|it| sound.keys(it)).chain(last_root) {
            for spoilt in [None, Some(Vec::new()), Some(vec![0; sound.block(key).len()])] {
                let disk = sound.copy();
                disk.remove(key);
                spoilt.into_iter().for_each(|bytes| disk.replace(key, bytes));
                let store = open(&disk);
                if key.folder == Folder::Catalog {
                    assert_eq!([entries(&store), entries(&store.at("kept"))], expected, "{key}");
                }
                assert_ne!(verify(&store), [], "{key}");
                assert_eq!(repair(&store).damaged, [], "{key}");
                collect_all(&store);
                assert_eq!([entries(&store), entries(&store.at("kept"))], expected, "{key}");
                assert_sound(&store);
            }
        }
    }
}

#[test]
fn a_twin_goes_with_its_block() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    fill(&disk, &store);
    block_on(store.delete_snapshot("kept")).unwrap();
    collect_all(&store);
    let twins =
        disk.keys(Folder::Catalog).into_iter().filter_map(|it| it.number.checked_sub(TWINS));
    let blocks = disk.parts().into_iter().chain(disk.keys(Folder::Checkpoints));
    assert_eq!(Vec::from_iter(twins), Vec::from_iter(blocks.map(|key| key.number)));
}

#[test]
fn nothing_is_collected_while_a_part_lacks_a_file() {
    let sound = Disk::new();
    let store = sound.open(&cramped());
    put(&store, "kept", b"1");
    collect_all(&store);
    put(&store, "kept", b"2");
    for number in [0, TWINS].map(|twin| sound.parts()[0].number | twin) {
        let disk = sound.copy();
        disk.remove(Folder::Catalog.key(number));
        assert_not_collected(&disk, &disk.open(&cramped()));
    }
}

/// A store of every kind of artifact that has lost its whole catalog, and a copy from before that.
fn bereft() -> (Rc<Disk>, Store) {
    let (disk, rng) = (Disk::new(), &mut Rng::with_seed(0));
    let store = disk.open(&cramped());
    put(&store, "small", b"bytes");
    put(&store, "large", &noise(rng, 500 * KIB));
    put_tree(&store, &[noise(rng, 10), noise(rng, 200 * KIB)]);
    block_on(store.put(b"hashed otherwise", Label::default(), HashId::Sha256, 1)).unwrap();
    collect_all(&store);
    let copy = disk.copy().open(&cramped());
    disk.keys(Folder::Catalog).into_iter().for_each(|key| disk.remove(key));
    (disk, copy)
}

#[test]
fn data_whose_name_is_gone_comes_back_under_its_ref() {
    let (disk, copy) = bereft();
    let store = disk.open(&cramped());
    assert_not_collected(&disk, &store);
    assert!(repair(&store).damaged[0].message.contains("names may be lost"));
    collect_all(&store);
    let found = orphans(&store);
    assert_eq!(found.len(), 4, "{found:?}");
    for entry in entries(&copy) {
        assert!(found.iter().any(|it| it.artifact == entry.artifact), "{entry:?}");
    }
    assert_sound(&store);
    assert_eq!(repair(&store), Default::default());
}

#[test]
fn a_repair_that_is_cut_short_neither_forgets_a_loss_nor_lets_it_be_collected() {
    let (broken, copy) = bereft();
    for writes in 0.. {
        let disk = broken.copy();
        disk.writes_left.set(Some(writes));
        if block_on(disk.open(&cramped()).repair(&|_, _| ())).is_ok() {
            return assert!(writes > 5);
        }
        disk.writes_left.set(None);
        let store = disk.open(&cramped());
        assert_ne!(verify(&store), [], "after {writes}");
        assert_not_collected(&disk, &store);
        assert_ne!(repair(&store).damaged, [], "after {writes}");
        collect_all(&store);
        for entry in entries(&copy) {
            block_on(store.stat(&entry.artifact.reference.to_string())).unwrap();
        }
        assert_sound(&store);
    }
}

#[test]
fn another_copy_gives_the_names_back_and_replaces_none() {
    let (disk, copy) = bereft();
    let store = disk.open(&cramped());
    repair(&store);
    put(&store, "small", b"newer");
    let received = reclaim(&store, &copy);
    assert_eq!((received.changed, received.stored), (3, 0));
    assert_eq!(block_on(store.get("small")).unwrap(), b"newer");
    for entry in entries(&copy).iter().filter(|it| it.id() != "small") {
        assert_eq!(block_on(store.stat(&entry.id())).unwrap(), *entry);
    }
    assert_eq!(orphans(&store).len(), 1);

    // With the loss made good, what is absent has been deleted on purpose.
    delete(&store, "large");
    collect_all(&store);
    assert_eq!(reclaim(&store, &copy).changed, 0);
}

#[test]
fn a_lost_commit_costs_its_name_and_spares_its_blocks() {
    let (disk, bytes) = (Disk::new(), noise(&mut Rng::with_seed(0), 5 * MIB));
    let store = disk.open(&Default::default());
    put(&store, "before", b"1");
    put(&store, "large", &bytes);
    put(&store, "after", b"2");
    let copy = disk.copy().open(&Default::default());
    disk.remove(disk.keys(Folder::Commits)[2]);

    let store = disk.open(&Default::default());
    assert_eq!(repair(&store).damaged.len(), 1);
    collect(&store, |plan| (plan.is_full, plan.abandon_after) = (true, 0));
    assert_eq!(block_on(store.get("large")).unwrap_err().kind(), ErrorKind::NotFound);
    // Its manifest was in the commit.
    assert!(block_on(store.get(&Ref::of(HashId::Blake3, &bytes).to_string())).unwrap() == bytes);
    assert_eq!((orphans(&store).len(), entries(&store).len()), (2, 4));

    assert_eq!(reclaim(&store, &copy).changed, 1);
    assert_eq!(block_on(store.get("large")).unwrap(), bytes);
}

#[test]
fn a_snapshot_that_has_lost_rows_is_reported_and_not_restored() {
    let sound = Disk::new();
    let store = sound.open(&cramped());
    fill(&sound, &store);
    let (kept, mut refusals) = (entries(&store.at("kept")), 0);
    for key in sound.parts() {
        let disk = sound.copy();
        disk.remove_with_twin(key);
        let store = disk.open(&cramped());
        assert_ne!(repair(&store).damaged, [], "{key}");
        let is_reported = verify(&store).iter().any(|it| it.snapshot.as_deref() == Some("kept"));
        let before = entries(&store);
        match block_on(store.restore("kept", 0)) {
            Ok(_) => assert!(!is_reported && entries(&store) == kept, "{key}"),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => {
                assert!(is_reported && error.kind() == ErrorKind::Corrupt, "{key}: {error}");
                assert_eq!(entries(&store), before);
                refusals += 1;
            }
        }
    }
    assert!(refusals > 0);
}

#[test]
fn a_lost_commit_spoils_only_the_snapshots_after_it() {
    let disk = Disk::new();
    let store = disk.open(&Default::default());
    for name in ["early", "late"] {
        put(&store, name, name.as_bytes());
        block_on(store.create_snapshot(name, false, 0)).unwrap();
    }
    disk.remove(Folder::Commits.key(3));
    let store = disk.open(&Default::default());
    repair(&store);
    let spoilt: Vec<_> = verify(&store).into_iter().map(|it| it.snapshot.unwrap()).collect();
    assert_eq!(spoilt, ["late"]);
    assert_eq!(block_on(store.restore("late", 0)).unwrap_err().kind(), ErrorKind::Corrupt);
    block_on(store.restore("early", 0)).unwrap();
}

#[test]
fn a_snapshot_that_has_lost_data_does_not_replace_what_is_sound() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    put(&store, "model", &noise(&mut Rng::with_seed(0), 10 * KIB));
    block_on(store.create_snapshot("kept", false, 0)).unwrap();
    put(&store, "model", b"sound");
    disk.remove(disk.keys(Folder::Data)[0]);
    repair(&store);
    assert_eq!(block_on(store.restore("kept", 0)).unwrap_err().kind(), ErrorKind::Corrupt);
    assert_eq!(block_on(store.find("model", None, Kind::File)).unwrap().artifact.len, 5);
}

/// Another process may have made the first root a moment ago, and not have synced it yet.
#[test]
fn a_repair_of_an_empty_store_makes_a_root_before_it_commits() {
    for writes in 0..6 {
        let disk = Disk::new();
        let store = disk.open(&cramped());
        disk.writes_left.set(Some(writes));
        _ = block_on(store.repair(&|_, _| ()));
        assert!(disk.keys(Folder::Commits).is_empty() || disk.keys(Folder::Roots).len() > 1);
    }
}

#[test]
fn the_newest_checkpoint_is_found_past_leases_that_left_no_block() {
    let disk = Disk::new();
    let mut config = cramped();
    config.checkpoint_weight = 100 << 16;
    let store = disk.open(&config);
    put(&store, "early", b"1");
    collect_all(&store);
    let earlier = disk.memory.blocks.borrow().clone();
    for _ in 0..20 {
        let mut upload =
            block_on(store.upload(Kind::File, Label::default(), HashId::Blake3)).unwrap();
        block_on(upload.write(&noise(&mut Rng::with_seed(0), 600 * KIB))).unwrap();
        block_on(upload.abort());
    }
    put(&store, "late", b"2");
    collect_all(&store);
    // A power loss undoes the deleting of the checkpoint before.
    earlier.into_iter().for_each(|(key, block)| disk.replace(key, block));
    disk.replace(*disk.keys(Folder::Roots).last().unwrap(), Vec::new());

    let store = disk.open(&config);
    assert_eq!(repair(&store).damaged, []);
    assert_eq!(block_on(store.get("late")).unwrap(), b"2");
}

#[test]
fn a_whole_log_is_preferred_to_a_checkpoint_that_was_given_up() {
    let disk = Disk::new();
    let store = disk.open(&Default::default());
    (0..5_u8).for_each(|number| _ = put(&store, &format!("file {number}"), &[number; 50]));
    let expected = entries(&store);

    let collected_with = |writes| {
        let (disk, mut plan) = (disk.copy(), Collection::at(0));
        plan.is_full = true;
        disk.writes_left.set(Some(writes));
        _ = block_on(disk.open(&Default::default()).collect(&plan, &|_, _| ()));
        disk.writes_left.set(None);
        disk
    };
    let has_root = |&writes: &u64| collected_with(writes).keys(Folder::Roots).len() > 1;
    let enough = (1..100).find(has_root).unwrap();
    // Its root could not be written. A power loss then brings back the checkpoint, but no part.
    let (disk, later) = (collected_with(enough - 1), collected_with(enough));
    disk.keys(Folder::Catalog).into_iter().for_each(|key| disk.remove(key));
    for key in later.keys(Folder::Checkpoints) {
        disk.replace(key, later.block(key));
    }
    disk.replace(Folder::Roots.key(0), Vec::new());

    let store = disk.open(&Default::default());
    assert_eq!(repair(&store).damaged, []);
    assert_eq!(entries(&store), expected);
}
