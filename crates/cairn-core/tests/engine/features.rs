//! Feature bits: when a store gains one, and what a reader does that lacks it.

use crate::support::*;
use cairn_core::log::Ledger;
use cairn_core::log::features::Feature;
use cairn_core::log::frame::Frame;
use cairn_core::log::root::Root;
use cairn_core::{Access, Collection, Config, ErrorKind, Folder, HashId, Kind, Label, Store};
use fastrand::Rng;
use std::rc::Rc;

fn last_root(disk: &Disk) -> Root {
    block_on(Root::read(disk, disk.keys(Folder::Roots).pop().unwrap().number)).unwrap()
}

fn gain(disk: &Rc<Disk>) {
    block_on(Ledger::new(disk.clone(), Config::default(), 99).gain(Feature::Trial)).unwrap();
}

/// Adds the root that a later Cairn would, with these bits and names.
fn gain_unknown(disk: &Disk, bits: u32, names: &[u8]) {
    let last = last_root(disk);
    let root = Root { number: last.number + 1, ..last };
    disk.replace(root.key(), root.to_block(None));
    let body = block_on(Frame::read(disk, root.key())).unwrap().unwrap().body().to_vec();
    let body = [&body[..4], &bits.to_le_bytes(), names, &body[8..]].concat();
    disk.replace(root.key(), Frame::new(Folder::Roots, |out| out.extend(&body)).to_block(&[]));
}

#[test]
fn a_store_has_no_feature_until_it_gains_one_and_then_keeps_it() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    put(&store, "large", &noise(&mut Rng::with_seed(0), MIB));
    collect_all(&store);
    assert_eq!(last_root(&disk).features, Default::default());

    gain(&disk);
    let (gained, writes) = (last_root(&disk), disk.writes.get());
    assert!(gained.features.has(Feature::Trial));
    gain(&disk);
    assert_eq!(disk.writes.get(), writes);

    (0..20).for_each(|number| _ = put(&store, &number.to_string(), b"small"));
    assert!(last_root(&disk).position > gained.position);
    assert_eq!(last_root(&disk).features, gained.features);
    assert_sound(&store);
}

#[test]
fn a_feature_outlasts_damage_to_the_last_root() {
    let disk = Disk::new();
    put(&disk.open(&cramped()), "it", b"small");
    gain(&disk);
    disk.replace(last_root(&disk).key(), Vec::new());
    block_on(disk.open(&cramped()).repair(&|_, _| ())).unwrap();
    assert!(last_root(&disk).features.has(Feature::Trial));
    assert_eq!(block_on(disk.open(&cramped()).get("it")).unwrap(), b"small");
}

#[test]
fn an_unknown_feature_is_refused_by_name() {
    for (bits, names, words) in [
        (0x8000_0500, &b"\x05wings\x04fins\x05trial"[..], "lacks wings (bit 8), fins (bit 10)"),
        (0x100, b"\x02\x1b[", "lacks a feature (bit 8)"),
    ] {
        let disk = Disk::new();
        disk.open(&cramped());
        gain_unknown(&disk, bits, names);
        let opened = block_on(Store::open(disk.clone(), cramped(), Access::Create, [9; 24]));
        let error = opened.err().unwrap();
        assert_eq!(error.kind(), ErrorKind::UnsupportedFormat);
        assert!(error.message().ends_with(words), "{error}");
    }
}

#[test]
fn a_handle_that_was_open_before_an_unknown_feature_changes_nothing() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    put(&store, "it", b"small");
    let upload = block_on(store.upload(Kind::File, Label::named("late"), HashId::Blake3)).unwrap();
    gain_unknown(&disk, 0x100, b"\x05wings");
    let before = disk.memory.blocks.borrow().clone();
    let results = block_on(async {
        [
            upload.commit(b"late", 0).await.map(drop),
            store.get("it").await.map(drop),
            store.put(b"new", Label::default(), HashId::Blake3, 0).await.map(drop),
            store.delete(vec!["it".into()]).await.map(drop),
            store.collect(&Collection::at(0), &|_, _| ()).await.map(drop),
            store.repair(&|_, _| ()).await.map(drop),
        ]
    });
    assert_eq!(results.map(|it| it.unwrap_err().kind()), [ErrorKind::UnsupportedFormat; 6]);
    assert!(*disk.memory.blocks.borrow() == before, "the store has changed");
}
