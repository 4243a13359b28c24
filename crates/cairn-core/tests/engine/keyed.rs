//! Keyed stores, against someone who can rewrite every block and mend every checksum.

use crate::support::*;
use cairn_core::log::frame::Frame;
use cairn_core::{Access, BlockIo, ErrorKind, Folder, Key, Keyed, Result, Secret, Store};
use fastrand::Rng;
use std::rc::Rc;

const OURS: Option<u8> = Some(1);
const THEIRS: Option<u8> = Some(2);
const FRAMED: [Folder; 3] = [Folder::Roots, Folder::Checkpoints, Folder::Commits];

fn storage(disk: &Rc<Disk>, key: Option<u8>) -> Rc<dyn BlockIo> {
    match key {
        Some(byte) => Rc::new(Keyed(disk.clone(), Secret::new(&[byte; 32]))),
        None => disk.clone(),
    }
}

fn open(disk: &Rc<Disk>, key: Option<u8>) -> Result<Store> {
    let seed = std::array::from_fn(|at| disk.reads.get().to_le_bytes()[at % 8]);
    block_on(Store::open(storage(disk, key), cramped(), Access::Create, seed))
}

fn large(seed: u64) -> Vec<u8> {
    noise(&mut Rng::with_seed(seed), 300 * KIB)
}

/// A store with several checkpoints behind it and a few commits since.
fn filled(key: Option<u8>) -> Rc<Disk> {
    let disk = Disk::new();
    let store = open(&disk, key).unwrap();
    put(&store, "large", &large(0));
    for number in 0.. {
        put(&store, &format!("file {number}"), b"small");
        if number > 20 && disk.keys(Folder::Commits).len() >= 3 {
            break;
        }
    }
    disk
}

fn frame_at(disk: &Rc<Disk>, key: Key) -> Frame {
    block_on(Frame::read(&*storage(disk, OURS), key)).unwrap().unwrap()
}

fn resign(disk: &Rc<Disk>, key: Key, signer: Option<u8>) {
    let frame = Frame::new(key.folder, |body| body.extend(frame_at(disk, key).body()));
    disk.replace(key, frame.signed(storage(disk, signer).secret()).to_block(&[]));
}

#[track_caller]
fn assert_refused(disk: &Rc<Disk>, key: Option<u8>, complaint: &str) {
    let before = disk.memory.blocks.borrow().clone();
    let repaired = open(disk, key).and_then(|store| block_on(store.repair(&|_, _| ())));
    let error = repaired.unwrap_err();
    assert!(error.message().contains(complaint), "{error}");
    assert!(*disk.memory.blocks.borrow() == before, "the store has changed");
}

#[test]
fn a_keyed_store_reads_verifies_and_repairs_with_its_key() {
    let disk = filled(OURS);
    disk.keys(Folder::Index)
        .into_iter()
        .chain([Folder::Roots.key(0)])
        .for_each(|it| disk.remove(it));
    assert_eq!(block_on(open(&disk, OURS).unwrap().repair(&|_, _| ())).unwrap().damaged, []);
    let store = open(&disk, OURS).unwrap();
    assert_eq!(block_on(store.verify(None, &|_, _| ())).unwrap().damaged, []);
    assert!(block_on(store.get("large")).unwrap() == large(0));
}

#[test]
fn a_wrong_missing_or_needless_key_is_refused_by_name() {
    let disk = filled(OURS);
    assert_refused(&disk, THEIRS, "wrong key");
    assert_refused(&disk, None, "missing key");
    assert_refused(&filled(None), OURS, "not keyed");
}

#[test]
fn without_its_key_a_store_that_lost_its_roots_is_not_repaired_away() {
    let disk = filled(OURS);
    disk.keys(Folder::Roots).into_iter().for_each(|root| disk.replace(root, vec![0; 9]));
    assert_refused(&disk, THEIRS, "no checkpoint");
    assert_refused(&disk, None, "missing key");
    block_on(open(&disk, OURS).unwrap().repair(&|_, _| ())).unwrap();
    assert_eq!(block_on(open(&disk, OURS).unwrap().get("file 3")).unwrap(), b"small");
}

#[test]
fn stripping_the_tags_makes_no_store_for_the_keys_holder() {
    let disk = filled(OURS);
    FRAMED.into_iter().flat_map(|it| disk.keys(it)).for_each(|key| resign(&disk, key, None));
    assert_refused(&disk, OURS, "stripped");
}

#[test]
fn a_commit_that_is_unsigned_or_signed_by_another_is_damage() {
    for signer in [None, THEIRS] {
        let disk = filled(OURS);
        resign(&disk, disk.keys(Folder::Commits).pop().unwrap(), signer);
        let error = block_on(open(&disk, OURS).unwrap().stat("large")).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt);
    }
}

#[test]
fn no_byte_of_a_frame_can_change_even_if_its_seal_is_mended() {
    let disk = filled(OURS);
    for key in FRAMED.map(|folder| disk.keys(folder).pop().unwrap()) {
        let len = frame_at(&disk, key).payload_offset();
        let sealed = disk.block(key)[..len as usize - 32].to_vec();
        for (at, bit) in (0..sealed.len()).flat_map(|at| [(at, 1), (at, 0x20)]) {
            let mut copy = sealed.clone();
            copy[at] ^= bit;
            copy.extend(blake3::hash(&copy).as_bytes());
            disk.replace(key, [&copy[..], &copy, &len.to_le_bytes()].concat());
            assert!(block_on(Frame::read(&*storage(&disk, OURS), key)).is_err(), "{key} at {at}");
        }
    }
}

#[test]
fn repair_takes_no_names_from_a_catalog_that_no_checkpoint_vouches_for() {
    let (disk, forged) = (filled(OURS), filled(None));
    disk.keys(Folder::Checkpoints).into_iter().for_each(|key| disk.remove_with_twin(key));
    for key in [Folder::Checkpoints, Folder::Catalog].into_iter().flat_map(|it| forged.keys(it)) {
        disk.replace(key, forged.block(key));
    }
    assert_refused(&disk, OURS, "no checkpoint");
}

/// Swaps two chunks of equal length in a head, which a keyed seal tells, and else the ref.
#[test]
fn a_head_with_a_mended_checksum_fools_no_store() {
    let bytes = [[1; 128 * KIB], [2; 128 * KIB]].concat();
    let [first, second] = [1, 2].map(|byte| *blake3::hash(&[byte; 128 * KIB]).as_bytes());
    let link = |digest: [u8; 32]| [&digest[..], &[0x80, 0x80, 0x08]].concat();
    let node = |a, b| [vec![0, 2], link(a), link(b)].concat();
    let (genuine, mut forged) = (node(first, second), node(second, first));
    let tied = [&[1, 0][..], blake3::hash(&bytes).as_bytes(), &forged].concat();
    forged.extend(blake3::hash(&tied).as_bytes());

    for key in [None, OURS] {
        let disk = Disk::new();
        put(&open(&disk, key).unwrap(), "it", &bytes);
        for block in disk.memory.blocks.borrow_mut().values_mut() {
            if let Some(at) = block.windows(genuine.len()).position(|window| window == genuine) {
                block[at..at + forged.len()].copy_from_slice(&forged);
            }
        }
        let read = block_on(open(&disk, key).unwrap().get("it"));
        assert_eq!(read.map(drop).unwrap_err().kind(), ErrorKind::Corrupt);
    }
}
