//! Forged manifests, in the store that a bundle is made from and in the bundle itself.

#[path = "../../../cairn-core/tests/engine/forger.rs"]
mod forger;

use crate::bundles::as_store;
use crate::support::*;
use cairn_bundle::{Bundle, Rvf, SegmentType};
use cairn_core::{Artifact, ErrorKind, HashId, Label, MemoryIo, Store};
use forger::{Forger, chaining_values, stream};
use std::rc::Rc;

fn stocked(hash: HashId, bytes: &[u8]) -> (Store, Forger, Artifact) {
    let io = Rc::new(MemoryIo::default());
    let store = open(io.clone());
    let stored = block_on(store.put(bytes, Label::named("it"), hash, 1)).unwrap();
    (store, Forger::new(io), stored.artifact)
}

#[test]
fn a_forged_manifest_is_not_passed_on() {
    for hash in HashId::ALL {
        let (store, mut forger, file) = stocked(hash, &noise(1, MIB));
        block_on(forger.rewrite_manifest(file.reference, &noise(2, MIB), 100_000));
        let sink = |_, done, total| carry_on(done, total);
        let error = block_on(cairn_bundle::create(&store, &[], &[], &sink)).unwrap_err();
        assert!(error.kind() == ErrorKind::Corrupt && error.message().contains("hash to"));
    }
}

#[test]
fn a_bundle_heals_a_forged_manifest_and_proof() {
    let (store, mut forger, file) = stocked(HashId::Blake3, &noise(1, MIB));
    let rvf = block_on(Rvf::open(Rc::new(bundle_of(&store, &[])))).unwrap();
    block_on(forger.rewrite_manifest(file.reference, &noise(2, MIB), 100_000));
    block_on(forger.rewrite_proof(file.reference, &noise(2, MIB)));
    let bundle = block_on(Bundle::open(&rvf)).unwrap();
    let healed = block_on(store.heal(&[file.reference.to_string()], &bundle, &carry_on));
    assert_eq!(healed.unwrap().changed, 1);
    assert_eq!(block_on(store.verify(Some("it"), &|_, _| ())).unwrap().damaged, []);
    assert!(block_on(store.get("it")).unwrap() == noise(1, MIB));
}

#[test]
fn a_bundle_has_proofs_in_a_segment_of_their_own_even_if_its_store_has_none() {
    let bytes = noise(1, 2 * MIB + 1);
    let (store, mut forger, file) = stocked(HashId::Blake3, &bytes);
    let bundle = bundle_of(&store, &[]);
    block_on(forger.remove_proof(file.reference));
    assert!(bundle_of(&store, &[]) == bundle);
    let rvf = block_on(Rvf::open(Rc::new(bundle))).unwrap();
    let proofs = block_on(rvf.payload(rvf.segments_of(SegmentType::PROOFS).next().unwrap()));
    assert!(proofs.unwrap().starts_with(&chaining_values(&bytes)));
}

/// Swaps the first two links of the head, and mends its seal.
#[test]
fn a_bundle_with_a_forged_manifest_gives_no_wrong_byte() {
    const CHUNK: usize = 128 << 10;
    for (hash, count) in [(HashId::Blake3, 3), (HashId::Blake3, 31), (HashId::Sha256, 9)] {
        let bytes: Vec<u8> = (1..=count).flat_map(|byte| [byte; CHUNK]).collect();
        let (store, _, file) = stocked(hash, &bytes);
        let mut bundle = bundle_of(&store, &[]);
        let first = blake3::hash(&bytes[..CHUNK]);
        let start = bundle.windows(32).position(|it| it == first.as_bytes()).unwrap() - 2;
        let (node, seal) = bundle[start..].split_at_mut(2 + 35 * usize::from(count));
        let seal_of = |node: &[u8]| {
            *blake3::hash(&[&[hash as u8, 0], &file.reference.digest[..], node].concat()).as_bytes()
        };
        assert_eq!(seal[..32], seal_of(node));
        node[2..72].rotate_left(35);
        seal[..32].copy_from_slice(&seal_of(node));

        let bundle = as_store(Served::new(bundle));
        for range in [0..1, 0..bytes.len()] {
            let (returned, end) = block_on(stream(&bundle, &file, range, false));
            assert_eq!((returned.len(), end.unwrap_err().kind()), (0, ErrorKind::Corrupt));
        }
    }
}
