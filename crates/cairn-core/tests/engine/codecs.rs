//! What is encoded decodes to the same thing.

use crate::support::*;
use cairn_core::asl::ObjectKey;
use cairn_core::asl::block::{Pack, read_directory};
use cairn_core::asl::chunker::{MAX_CHUNK, MIN_CHUNK, next_cut};
use cairn_core::asl::encoding::{Codec, Encoding};
use cairn_core::cas::tree::{Listing, ListingBuilder};
use cairn_core::log::frame::Frame;
use cairn_core::table::Rows;
use cairn_core::table::Version;
use cairn_core::table::node::Row;
use cairn_core::table::part::PartBuilder;
use cairn_core::{Child, Folder, HashId, Ref};
use fastrand::Rng;
use std::collections::BTreeSet;

fn round_trip(plain: &[u8]) -> (Encoding, f64) {
    let (mut codec, mut stored) = (Codec::default(), Vec::new());
    let encoding = codec.encode(plain, &mut stored);
    assert!(stored.len() <= plain.len());
    let mut decoded = vec![0xaa; plain.len()];
    codec.decode(encoding, &stored, &mut decoded).unwrap();
    assert_eq!(decoded, plain);
    (encoding, stored.len() as f64 / plain.len() as f64)
}

#[test]
fn objects_of_every_kind_and_length_round_trip() {
    for_seeds(600, |rng| {
        let longest = MAX_CHUNK >> rng.u8(..17);
        let len = rng.usize(..=longest);
        let zeros = vec![0; len];
        let mut plain =
            [noise(rng, len), prose(rng, len), weights(rng, len, 2), weights(rng, len, 4), zeros];
        rng.shuffle(&mut plain);
        let seam = rng.usize(..=len);
        round_trip(&plain[0]);
        round_trip(&[&plain[0][..seam], &plain[1][seam..]].concat());
    });
}

#[test]
fn each_kind_of_data_gets_its_encoding_at_any_alignment() {
    for_seeds(8, |rng| {
        let shift = rng.usize(..4);
        let len = 64 * KIB + rng.usize(..4);
        assert_eq!(round_trip(&noise(rng, len)).0, Encoding::Raw);
        assert_eq!(round_trip(&prose(rng, len)).0, Encoding::Zstd);
        assert_eq!(round_trip(&noise(rng, 512).repeat(2)).0, Encoding::Zstd);
        assert_eq!(round_trip(&Vec::from_iter(0..=255).repeat(4)).0, Encoding::Zstd);
        let (encoding, ratio) = round_trip(&weights(rng, len, 4)[shift..]);
        assert!(encoding == Encoding::Planes4 && ratio < 0.86, "{encoding:?} {ratio}");
        let (encoding, ratio) = round_trip(&weights(rng, len, 2)[shift..]);
        assert!(encoding == Encoding::Planes2 && ratio < 0.72, "{encoding:?} {ratio}");
    });
}

fn chunks(mut bytes: &[u8]) -> Vec<&[u8]> {
    let mut chunks = Vec::new();
    while let Some(len) = next_cut(bytes) {
        chunks.push(bytes.split_off(..len).unwrap());
    }
    chunks
}

#[test]
fn cuts_are_about_64_kib_apart_and_survive_an_insertion() {
    for_seeds(10, |rng| {
        let mut bytes = noise(rng, 8 * MIB);
        let before: BTreeSet<_> = chunks(&bytes).into_iter().map(<[u8]>::to_vec).collect();
        assert!(before.iter().all(|chunk| (MIN_CHUNK..=MAX_CHUNK).contains(&chunk.len())));
        assert!((112..144).contains(&before.len()), "{} chunks", before.len());
        bytes.insert(rng.usize(..7 * MIB), 0);
        let changed = chunks(&bytes).into_iter().filter(|&chunk| !before.contains(chunk)).count();
        assert!((1..=4).contains(&changed), "{changed} chunks changed");
    });
}

#[test]
fn a_block_lists_its_own_objects() {
    for_seeds(100, |rng| {
        let (mut pack, mut codec, disk) = (Pack::default(), Codec::default(), Disk::new());
        for len in (0..rng.usize(..50)).map(|index| index * 37) {
            let plain = prose(rng, len);
            pack.add(ObjectKey::chunk(blake3::hash(&plain).into()), &plain, &mut codec);
        }
        let (bytes, records) = pack.seal(9);
        disk.replace(Folder::Data.key(9), bytes.clone());
        let directory = block_on(read_directory(&*disk, 9)).unwrap().unwrap();
        assert!(directory.is_intact);
        assert_eq!((directory.records, directory.block_len), (records, bytes.len() as u64));
    });
}

#[test]
fn a_frame_survives_any_one_bad_byte_and_the_check_notices() {
    let (disk, key) = (Disk::new(), Folder::Commits.key(1));
    let block = Frame::new(Folder::Commits, |body| body.extend(b"the body")).to_block(&[]);
    for at in 0..block.len() {
        let mut damaged = block.clone();
        damaged[at] ^= 0x10;
        disk.replace(key, damaged);
        assert_eq!(block_on(Frame::read(&*disk, key)).unwrap().unwrap().body(), b"the body");
        assert!(block_on(Frame::check(&*disk, key)).is_err());
    }
}

#[test]
fn a_part_gives_back_its_rows_despite_one_bad_byte() {
    for_seeds(200, |rng| {
        let row = |rng: &mut Rng| {
            let lens = (rng.usize(..40), rng.usize(..200));
            (
                noise(rng, lens.0),
                Version {
                    position: rng.u64(..1 << 50),
                    value: rng.bool().then(|| noise(rng, lens.1)),
                },
            )
        };
        let rows: Rows = (0..rng.usize(1..300)).map(|_| row(rng)).collect();
        let mut builder = PartBuilder::default();
        rows.iter().for_each(|row| builder.add(Row::of(row)));
        let (part, mut bytes) = builder.seal(3);
        let mut twin = bytes[..bytes.len() / 2].to_vec();
        let is_damaged = rng.bool();
        let at = rng.usize(..bytes.len() + twin.len());
        *bytes.iter_mut().chain(&mut twin).nth(at).unwrap() ^= u8::from(is_damaged);
        let disk = Disk::new();
        disk.replace(Folder::Catalog.key(part.id | TWINS), twin);
        disk.replace(part.key(), bytes);
        let remains = block_on(part.examine(&*disk)).unwrap();
        assert_eq!((remains.is_intact, remains.has_lost_rows), (!is_damaged, false));
        assert!(remains.leaves.iter().flat_map(|leaf| leaf.rows()).eq(rows.iter().map(Row::of)));
    });
}

#[test]
fn a_listing_does_not_depend_on_the_order_of_its_children() {
    let build = |names: &[Vec<u8>]| {
        let mut builder = ListingBuilder::default();
        names.iter().try_for_each(|name| builder.add(name, &Child::Link(name.clone())))?;
        builder.finish().map(|(bytes, _)| bytes)
    };
    for_seeds(100, |rng| {
        let sorted: BTreeSet<Vec<u8>> =
            (0..40).map(|_| (0..rng.u8(1..200)).map(|_| rng.u8(b'0'..)).collect()).collect();
        let mut names: Vec<_> = sorted.iter().cloned().collect();
        let bytes = build(&names).unwrap();
        rng.shuffle(&mut names);
        assert_eq!(build(&names).unwrap(), bytes);
        let mut listing = Listing::parse(bytes).unwrap();
        assert!(
            std::iter::from_fn(|| listing.next_child().map(|(name, _)| name.to_vec())).eq(sorted)
        );
    });
    for bad in [&b""[..], b".", b"..", b"a/b", b"a\0"] {
        assert!(build(&[bad.to_vec()]).is_err());
        assert!(
            Listing::parse([b"CAIRNDIR", &[bad.len() as u8][..], bad, b"\x03\x01x"].concat())
                .is_none()
        );
    }
    assert!(build(&[b"twin".to_vec(), b"twin".to_vec()]).is_err());
    assert!(Listing::parse(b"CAIRNDIR\x01a\x03\x01x".to_vec()).is_some());
    assert!(Listing::parse(b"CAIRNDIR\x01a\x03\x01x\x01a\x03\x01x".to_vec()).is_none());
}

#[test]
fn refs_match_the_published_vectors_however_they_are_typed() {
    let vectors = [
        (HashId::Blake3, "blake3:af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262"),
        (HashId::Sha256, "sha256:e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"),
    ];
    for (hash, text) in vectors {
        assert_eq!(Ref::of(hash, b"").to_string(), text);
        assert_eq!(
            format!(" {}\r\n", text.to_uppercase().replace(':', ": ")).parse(),
            Ok(Ref::of(hash, b""))
        );
        assert!(text[..70].parse::<Ref>().is_err());
    }
}
