//! Every parser, on seeded mutations of what it should be given.

use crate::hostile;
use crate::support::*;
use cairn_core::asl::encoding::{Codec, Dictionary, Effort, Encoding};
use cairn_core::cas::manifest::{Link, Node};
use cairn_core::cas::tree::ListingBuilder;
use cairn_core::log::frame::Frame;
use cairn_core::table::Part;
use cairn_core::{Artifact, Child, Folder, HashId, Kind, Ref};
use fastrand::Rng;
use std::collections::BTreeSet;
use std::path::Path;
use std::{any, env, fs};

fn mutate(rng: &mut Rng, mut bytes: Vec<u8>) -> Vec<u8> {
    for _ in 0..rng.u8(..4) {
        let at = rng.usize(..=bytes.len());
        let end = bytes.len().min(at + 1);
        let huge_number = [vec![0xff; rng.usize(..9)], vec![0x7f]].concat();
        match rng.u8(..8) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at, rng.u8(..)),
            2 | 3 => drop(bytes.splice(at..end, huge_number)),
            4 => bytes[at..end].fill(0),
            _ => bytes[at..end].fill(rng.u8(..)),
        }
    }
    bytes
}

/// From nothing, a fuzzer would seldom get past a parser's first checks. So `./x fuzz` asks for
/// well-formed input, in a folder for each check.
fn seed_corpus(corpus: &Path, check: &str, sample: impl Fn(&mut Rng) -> Vec<u8>) {
    let folder = corpus.join(check.rsplit("::").next().unwrap());
    fs::create_dir_all(&folder).unwrap();
    for_seeds(50, |rng| {
        let bytes = sample(rng);
        fs::write(folder.join(format!("{:08x}", crc32fast::hash(&bytes))), bytes).unwrap();
    });
}

fn check_mutations(count: u64, check: impl Fn(&[u8]), sample: impl Fn(&mut Rng) -> Vec<u8>) {
    if let Some(corpus) = env::var_os("CAIRN_FUZZ_CORPUS") {
        seed_corpus(corpus.as_ref(), any::type_name_of_val(&check), &sample);
    }
    for_seeds(count, |rng| {
        let sample = sample(rng);
        check(&mutate(rng, sample));
    });
}

fn last_body(folder: Folder) -> Vec<u8> {
    let io = hostile::sample_store();
    let mut keys =
        io.blocks.borrow().keys().filter(|key| key.folder == folder).copied().collect::<Vec<_>>();
    block_on(Frame::read(&*io, keys.pop().unwrap())).unwrap().unwrap().body().to_vec()
}

fn sample_object(rng: &mut Rng) -> Vec<u8> {
    let (len, base, mut codec) = (rng.usize(1..12_000), hostile::base(), Codec::default());
    let mut bytes = [&[Encoding::Delta as u8][..], &(len as u16).to_le_bytes()].concat();
    let plain = match rng.u8(..5) {
        0 => prose(rng, len),
        1 => noise(rng, len),
        2 => {
            let mut plain = base[..len].to_vec();
            plain[rng.usize(..len)] ^= 1;
            let frame = codec.encode_delta(Effort::Quick, &plain, &mut Dictionary::new(&base));
            return [&bytes[..], blake3::hash(&base).as_bytes(), frame.unwrap()].concat();
        }
        kind => weights(rng, len, 2 * usize::from(kind - 2)),
    };
    bytes[0] = codec.encode(&plain, &mut bytes) as u8;
    bytes
}

#[test]
fn objects() {
    check_mutations(5000, hostile::object, sample_object);
}

#[test]
fn the_samples_of_objects_reach_every_decoder() {
    let samples = (0..100).map(|seed| sample_object(&mut Rng::with_seed(seed)));
    let reached: BTreeSet<_> = samples.filter(|it| hostile::decodes(it)).map(|it| it[0]).collect();
    assert_eq!(reached, (0..=u8::MAX).filter(|&id| Encoding::from_id(id).is_some()).collect());
}

#[test]
fn manifests() {
    check_mutations(20_000, hostile::contents, |rng| {
        let links = (0..rng.u8(..4))
            .map(|_| Link { digest: [rng.u8(..); 32], len: rng.u64(1..1 << 17) })
            .collect();
        let node = Node { level: rng.u8(..3), links };
        assert_eq!(Node::decode(&node.encode()).as_ref(), Some(&node));
        node.encode()
    });
}

#[test]
fn listings() {
    check_mutations(20_000, hostile::contents, |rng| {
        let mut builder = ListingBuilder::default();
        for name in [&b"..a"[..], b".b", b"c", b"\xff"] {
            let artifact = Artifact::file(Ref::of(HashId::Sha256, name), rng.u64(..1 << 40));
            let child = match rng.u8(..3) {
                0 => Child::File { artifact, is_executable: rng.bool() },
                1 => Child::Directory(Artifact { kind: Kind::Tree, ..artifact }),
                _ => Child::Link(b"../target".to_vec()),
            };
            builder.add(name, &child).unwrap();
        }
        builder.finish().unwrap().0
    });
}

#[test]
fn table_nodes_and_entries() {
    let io = hostile::sample_store();
    let key = *io.blocks.borrow().range(..Folder::Catalog.key(TWINS)).next_back().unwrap().0;
    let part = block_on(Part::recover(&*io, key.number)).unwrap().unwrap();
    let leaf = io.blocks.borrow()[&key][..part.top.offset as usize].to_vec();
    check_mutations(20_000, hostile::contents, |_| leaf.clone());
}

#[test]
fn refs() {
    check_mutations(5000, hostile::contents, |rng| {
        Ref::of(HashId::Blake3, &[rng.u8(..)]).to_string().into()
    });
}

#[test]
fn whole_blocks() {
    let mut samples: Vec<_> = hostile::sample_store().blocks.borrow().values().cloned().collect();
    samples.push(last_body(Folder::Roots));
    check_mutations(10_000, hostile::block, |rng| rng.choice(&samples).unwrap().clone());
}

#[test]
fn commits() {
    let body = last_body(Folder::Commits);
    check_mutations(5000, hostile::commit, |_| body.clone());
}

#[test]
fn checkpoints() {
    let body = last_body(Folder::Checkpoints);
    check_mutations(5000, hostile::checkpoint, |_| body.clone());
}

#[test]
fn index_pages() {
    check_mutations(2000, hostile::segment, |rng| {
        // Records lie at the start of a page, and a filter's span near its end.
        let start = if rng.bool() { rng.u16(..200) } else { rng.u16(4060..4072) };
        let len = rng.usize(1..5);
        [&[rng.u8(..)][..], &start.to_le_bytes(), &noise(rng, len)].concat()
    });
}
