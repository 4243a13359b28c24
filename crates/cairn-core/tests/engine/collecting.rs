use crate::support::*;
use cairn_core::{Collection, Config, ErrorKind, Folder, HashId, Kind, Label, Store, Upload};
use fastrand::Rng;

fn total(disk: &Disk) -> usize {
    Folder::ALL.into_iter().filter(|&it| it != Folder::Roots).map(|it| disk.bytes(it)).sum()
}

fn start(store: &Store, bytes: &[u8]) -> Upload {
    let mut upload =
        block_on(store.upload(Kind::File, Label::named("new"), HashId::Blake3)).unwrap();
    block_on(upload.write(bytes)).unwrap();
    upload
}

fn owned_by(owner: &str) -> Config {
    let mut config = cramped();
    config.owner = owner.into();
    config
}

#[test]
fn a_full_run_leaves_about_what_a_fresh_store_would_take() {
    for config in [Config::default(), cramped()] {
        let rng = &mut Rng::with_seed(1);
        let files: Vec<_> = (0..600).map(|index| noise(rng, 100 + index * 13 % 9000)).collect();
        let (disk, fresh) = (Disk::new(), Disk::new());
        let (store, half) = (disk.open(&config), fresh.open(&config));
        files
            .iter()
            .enumerate()
            .for_each(|(index, file)| _ = put(&store, &index.to_string(), file));
        for index in (0..600).step_by(2) {
            delete(&store, &index.to_string());
            put(&half, &(index + 1).to_string(), &files[index + 1]);
        }
        let before = disk.memory.blocks.borrow().clone();
        let dry = collect(&store, |plan| (plan.is_full, plan.is_dry_run) = (true, true));
        assert!(before == *disk.memory.blocks.borrow());
        let report = collect_all(&store);
        assert_eq!((dry.removed, dry.kept, report.removed, report.kept), (300, 300, 300, 300));
        assert!(dry.freed() > 1_000_000 && report.freed() > 1_000_000, "{dry:?} {report:?}");
        assert!(total(&disk) * 100 < total(&fresh) * 105, "{} {}", total(&disk), total(&fresh));
        assert_sound(&disk.open(&config));

        (1..600).step_by(2).for_each(|index| delete(&store, &index.to_string()));
        collect_all(&store);
        assert!(total(&disk) < 2 * KIB, "{}", total(&disk));
    }
}

#[test]
fn chunks_that_versions_share_stay() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    let old = noise(&mut Rng::with_seed(2), 6 * MIB);
    let new = [&old[..MIB], b"edit", &old[2 * MIB..]].concat();
    put_tree(&store, std::slice::from_ref(&old));
    put(&store, "new", &new);
    assert_eq!(collect_all(&store).removed, 0);
    delete(&store, "tree");
    assert!(collect_all(&store).freed() > MIB as u64);
    assert!(block_on(store.get("new")).unwrap() == new);
    assert_sound(&store);
}

#[test]
fn an_incremental_run_keeps_to_its_budget_and_spares_the_young() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    let bytes = noise(&mut Rng::with_seed(3), 4 * MIB);
    block_on(store.put(&bytes, Label::named("a"), HashId::Blake3, 5000)).unwrap();
    delete(&store, "a");
    assert_eq!(collect(&store, |plan| (plan.now, plan.min_age) = (5999, 1000)).removed, 0);
    let mut runs = 0;
    loop {
        let report =
            collect(&store, |it| (it.now, it.min_age, it.budget) = (6000, 1000, MIB as u64));
        assert!(report.freed() < (MIB + 256 * KIB) as u64, "{report:?}");
        runs += 1;
        if !report.is_cut_short {
            break;
        }
    }
    assert_eq!((runs, disk.bytes(Folder::Data)), (4, 0));
}

#[test]
fn an_upload_gets_back_what_was_collected_from_under_it() {
    let disk = Disk::new();
    let (store, collector) = (disk.open(&cramped()), disk.open(&cramped()));
    let rng = &mut Rng::with_seed(4);
    let (old, unrelated) = (noise(rng, 5 * MIB), noise(rng, MIB));
    put(&store, "old", &old);
    put(&store, "unrelated", &unrelated);
    let upload = start(&store, &old);
    delete(&collector, "old");
    delete(&collector, "unrelated");
    let report = collect_all(&collector);
    assert!(report.waiting > 6 * MIB as u64 && report.removed > 60, "{report:?}");

    block_on(upload.commit(b"more", 1)).unwrap();
    assert_eq!(collect_all(&collector).waiting, 0);
    assert!(block_on(collector.get("new")).unwrap() == [&old[..], b"more"].concat());
    assert!(disk.bytes(Folder::Data) < 5 * MIB + 64 * KIB);
}

#[test]
fn a_slow_writer_is_left_alone_and_a_dead_one_is_cleared_away() {
    let disk = Disk::new();
    let mut config = owned_by("slow");
    config.upload_records = 10;
    let (slow, dead) = (disk.open(&config), disk.open(&owned_by("dead")));
    let rng = &mut Rng::with_seed(5);
    let bytes = noise(rng, 3 * MIB);
    let upload = start(&slow, &bytes);
    drop(start(&dead, &noise(rng, 3 * MIB)));
    assert_eq!(block_on(slow.owners()).unwrap(), ["dead".into(), "slow".into()].into());
    assert_eq!(collect_all(&slow).removed, 0);

    assert!(collect(&slow, |plan| plan.dead = vec!["dead".into()]).freed() > 2 * MIB as u64);
    block_on(upload.commit(&[], 1)).unwrap();
    assert!(block_on(dead.get("new")).unwrap() == bytes);
    assert!(disk.bytes(Folder::Data) < 3 * MIB + 64 * KIB);
}

#[test]
fn a_writer_that_stands_still_too_long_fails_cleanly() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    let upload = start(&store, &noise(&mut Rng::with_seed(6), 3 * MIB));
    let freed_at = |now| collect(&store, |it| (it.now, it.abandon_after) = (now, 100)).freed();
    assert_eq!((freed_at(1000), freed_at(1099)), (0, 0));
    assert!(freed_at(1100) > 2 * MIB as u64);
    assert_eq!(block_on(upload.commit(&[], 1)).unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(disk.bytes(Folder::Data), 0);
    assert_sound(&store);
}

#[test]
fn a_reader_follows_moved_objects_and_is_told_of_a_deletion() {
    let disk = Disk::new();
    let (store, other) = (disk.open(&Config::default()), disk.open(&Config::default()));
    let all = noise(&mut Rng::with_seed(7), 12 * MIB);
    let kept: Vec<u8> = all.chunks(MIB).step_by(2).flatten().copied().collect();
    put(&store, "all", &all);
    put(&store, "kept", &kept);
    let [(_, moved), (found, gone)] = ["kept", "all"].map(|name| {
        let found = block_on(store.find(name, None, Kind::File)).unwrap();
        let reader = store.read(&found.artifact, 0, None).unwrap();
        (found, reader)
    });
    delete(&other, "all");
    collect_all(&other);
    assert!(block_on(moved.read_to_end()).unwrap() == kept);
    let read = block_on(gone.read_to_end());
    assert_eq!(block_on(store.explain(&found, read)).unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn damage_stops_a_collection_until_a_put_has_healed_it() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    let rng = &mut Rng::with_seed(8);
    let files: Vec<_> = (0..100).map(|_| noise(rng, 3000)).collect();
    put_tree(&store, &files);
    for key in disk.keys(Folder::Data) {
        let mut block = disk.block(key);
        (40..block.len() / 10 * 4).step_by(500).for_each(|at| block[at] ^= 1);
        let listing = block.windows(4).position(|magic| magic == b"\x28\xb5\x2f\xfd");
        let listing = listing.or(block.windows(8).position(|magic| magic == b"CAIRNDIR"));
        listing.into_iter().for_each(|at| block[at] ^= 1);
        disk.replace(key, block);
    }
    let refusal = block_on(store.collect(&Collection::at(0), &|_, _| ())).unwrap_err();
    assert!(refusal.message().contains("\"tree\" is damaged"), "{refusal}");

    assert!(put_tree(&store, &files).stored > 0);
    assert_sound(&store);
    assert!(collect_all(&store).freed() > 0);
    assert_sound(&store);
}

#[test]
fn eviction_takes_the_least_recently_used_first() {
    let store = Disk::new().open(&Config::default());
    let rng = &mut Rng::with_seed(9);
    let names = ["a", "b", "c", "d", "e"];
    names.iter().for_each(|name| _ = put(&store, name, &noise(rng, MIB)));
    block_on(store.touch("a")).unwrap();
    let evict = |budget: usize| block_on(store.evict(budget as u64, &Collection::at(0))).unwrap();
    let left =
        || names.into_iter().filter(|name| block_on(store.stat(name)).is_ok()).collect::<String>();
    assert_eq!(evict(6 * MIB).entries, 0);
    assert!(evict(7 * MIB / 2).stored <= 7 * MIB as u64 / 2);
    assert_eq!(left(), "ade");
    evict(0);
    assert_eq!(left(), "a");
}

#[test]
fn garbage_in_the_log_goes_without_being_copied() {
    let disk = Disk::new();
    let store = disk.open(&Config::default());
    let rng = &mut Rng::with_seed(10);
    (0..20).for_each(|_| _ = put(&store, "replaced", &noise(rng, 100 * KIB)));
    disk.bytes_written.set(0);
    assert_eq!(collect_all(&store).removed, 19);
    assert!(disk.bytes_written.get() < 150 * KIB && total(&disk) < 150 * KIB);
}

#[test]
fn an_upload_that_a_full_disk_ended_holds_nothing_back() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    put(&store, "old", &noise(&mut Rng::with_seed(11), MIB));
    let upload = start(&store, b"too much");
    disk.is_full.set(true);
    assert_eq!(block_on(upload.commit(&[], 1)).unwrap_err().kind(), ErrorKind::NoSpace);
    disk.is_full.set(false);
    delete(&store, "old");
    assert_eq!((collect_all(&store).waiting, disk.bytes(Folder::Data)), (0, 0));
}

#[test]
fn with_room_for_one_block_all_are_compacted() {
    let disk = Disk::new();
    let mut config = Config::default();
    config.block_bytes = MIB;
    let (store, rng) = (disk.open(&config), &mut Rng::with_seed(12));
    let files: Vec<_> = (0..80).map(|_| noise(rng, 100 * KIB)).collect();
    put_tree(&store, &files);
    put_tree(&store, &files.into_iter().step_by(2).collect::<Vec<_>>());
    disk.capacity.set(Some(total(&disk) + MIB));
    collect_all(&store);
    assert!(total(&disk) < 4 * MIB + 200 * KIB, "{}", total(&disk));
    assert_sound(&store);
}

#[test]
fn garbage_in_the_log_is_not_called_freed_until_there_is_room_to_free_it() {
    let disk = Disk::new();
    let (store, rng) = (disk.open(&Config::default()), &mut Rng::with_seed(13));
    for name in ["kept", "replaced", "replaced"] {
        put(&store, name, &noise(rng, 200 * KIB));
    }
    disk.capacity.set(Some(total(&disk) + 100 * KIB));
    let refused = block_on(store.collect(&Collection::at(0), &|_, _| ()));
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::NoSpace);
    disk.capacity.set(None);
    assert!(collect(&store, |_| ()).freed() >= 200 * KIB as u64);
    assert!(total(&disk) < 450 * KIB);
}

#[test]
fn a_full_run_on_an_unchanged_store_writes_nothing() {
    for_seeds(40, |rng| {
        let disk = Disk::new();
        let config = if rng.bool() { cramped() } else { Config::default() };
        let store = disk.open(&config);
        for round in 0..rng.usize(..60) {
            let (name, len) = (rng.u8(..12).to_string(), rng.usize(..8 * KIB));
            match rng.u8(..12) {
                0 => _ = block_on(store.create_snapshot(&name, false, 0)),
                1 | 2 => _ = block_on(store.delete_snapshot(&name)),
                3 | 4 => _ = block_on(store.delete(vec![name])),
                _ => _ = put(&store, &name, &prose(rng, len + round)),
            }
        }
        collect_all(&store);
        let writes = disk.writes.get();
        assert_eq!(collect_all(&store).freed(), 0);
        collect_all(&disk.open(&config));
        assert_eq!(disk.writes.get(), writes);
    });
}
