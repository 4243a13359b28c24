//! A forger rewrites manifests, listings and proofs with fitting checksums while others read.

#[path = "../engine/forger.rs"]
mod forger;

use crate::client::{Scene, read_artifact, write_content};
use crate::disk::Mount;
use crate::model::Content;
use crate::world::World;
use cairn_core::asl::ObjectKey;
use cairn_core::cas::tree::ListingBuilder;
use cairn_core::{Artifact, Child, ErrorKind, HashId, Kind, Ref, Result, Store};
use fastrand::Rng;
use forger::{Forger, SLICE, stream};
use std::rc::Rc;

const NAME: &str = "forged";

/// Starts from a sound store, and leaves it forged.
pub fn judge(world: &mut World) {
    let rng = &mut world.rng;
    if rng.u8(..4) > 0 {
        return;
    }
    // Under SHA-256 even a few bytes have a manifest.
    let (hash, len) = match rng.u8(..16) {
        0 => (HashId::Blake3, rng.usize(SLICE + 1..3 * SLICE)),
        1 => (HashId::Blake3, rng.usize(SLICE / 4 + 1..=SLICE)),
        2..5 => (HashId::Blake3, rng.usize(1..3000)),
        _ => (HashId::Sha256, rng.usize(1..3000)),
    };
    let mut bytes = vec![0; len];
    rng.fill(&mut bytes);
    let content: Content = Rc::new([(b"file".to_vec(), bytes)].into());

    let written = content.clone();
    world.spawn(async move |scene, process, mut rng| {
        let store = scene.open(process, &mut rng).await.unwrap();
        write_content(&store, NAME, &written, hash).await.unwrap();
    });
    world.run_until_done();

    let victim = content.clone();
    world.spawn(async move |scene, process, mut rng| {
        let mut forger = Forger::new(Rc::new(Mount { disk: scene.disk.clone(), process }));
        for _ in 0..rng.u8(1..4) {
            let event = forge(&mut forger, hash, &victim[&b"file"[..]], &mut rng).await;
            scene.disk.borrow_mut().count(event);
        }
    });
    // The first reader runs beside the forger, and the second after it.
    for _ in 0..2 {
        let content = content.clone();
        world.spawn(async move |scene, process, mut rng| {
            let store = scene.open(process, &mut rng).await.unwrap();
            scene.help(&store, rng.fork(), read_often(&scene, &store, &content, rng)).await;
        });
        world.run_until_done();
    }
}

async fn forge(forger: &mut Forger, hash: HashId, bytes: &[u8], rng: &mut Rng) -> &'static str {
    let (file, mut other) = (Ref::of(hash, bytes), bytes.to_vec());
    other[rng.usize(..bytes.len())] ^= 1;
    let has_proof = hash == HashId::Blake3 && bytes.len() > SLICE;
    match rng.u8(..if has_proof { 5 } else { 2 }) {
        0 => {
            substitute(forger, file, &other, rng).await;
            "forged manifest"
        }
        1 => {
            let twin = Ref::of(hash, &other);
            substitute(forger, twin, &other, rng).await;
            let [listing, forged] = [file, twin].map(|it| listing_of(it, bytes.len()));
            substitute(forger, Ref::of(hash, &listing), &forged, rng).await;
            "forged listing"
        }
        2 => {
            forger.remove_proof(file).await;
            "removed proof"
        }
        kind => {
            forger.rewrite_proof(file, &other).await;
            if kind == 3 {
                substitute(forger, file, &other, rng).await;
            }
            "forged proof"
        }
    }
}

/// Makes `victim` lead to `bytes`.
async fn substitute(forger: &mut Forger, victim: Ref, bytes: &[u8], rng: &mut Rng) {
    if victim.hash == HashId::Blake3 && bytes.len() <= SLICE / 4 {
        return forger.rewrite(ObjectKey::chunk(victim.digest), bytes).await;
    }
    let longest = bytes.len().min(SLICE / 4);
    forger.rewrite_manifest(victim, bytes, rng.usize(longest.div_ceil(2)..=longest)).await;
}

fn listing_of(file: Ref, len: usize) -> Vec<u8> {
    let child = Child::File { artifact: Artifact::file(file, len as u64), is_executable: false };
    let mut builder = ListingBuilder::default();
    builder.add(b"file", &child).unwrap();
    builder.finish().unwrap().0
}

async fn read_often(scene: &Scene, store: &Store, content: &Content, mut rng: Rng) {
    for _ in 0..4 {
        if let Err(error) = read(store, content, &mut rng).await {
            assert_eq!(error.kind(), ErrorKind::Corrupt, "{error}");
            scene.disk.borrow_mut().count("read that met a forgery");
        }
    }
}

async fn read(store: &Store, content: &Content, rng: &mut Rng) -> Result<()> {
    let bytes = &content[&b"file"[..]];
    match rng.u8(..4) {
        0 => {
            let tree = store.find(NAME, None, Kind::Tree).await?.artifact;
            let found = read_artifact(store, tree).await?;
            assert!(found.as_ref() == Some(content), "a tree has wrong bytes");
        }
        1 => {
            let mut export = store.export(&store.offers(&[NAME.into()]).await?);
            let mut keys = Vec::new();
            while let Some(objects) = export.next().await? {
                keys.extend(objects.iter().map(|object| object.key));
            }
            let hash = store.stat(NAME).await?.artifact.reference.hash;
            let digest = Ref::of(hash, bytes).digest;
            assert!(keys.iter().any(|key| key.digest == digest), "another file is exported");
        }
        _ => {
            let file = store.find(NAME, Some(b"file"), Kind::File).await?.artifact;
            let start = rng.usize(..bytes.len());
            let range = start..rng.usize(start..=bytes.len());
            let (found, end) = stream(store, &file, range.clone(), false).await;
            assert!(bytes[range.clone()].starts_with(&found), "a range has wrong bytes");
            end?;
            assert_eq!(found.len(), range.len());
        }
    }
    Ok(())
}
