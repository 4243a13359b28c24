//! A reader written in C against the public header agrees with the engine.

use crate::support::*;
use cairn_core::Folder;
use fastrand::Rng;
use std::path::Path;
use std::process::Command;

#[test]
fn a_c_reader_finds_chunks_in_real_segments() {
    let (manifest, scratch) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir().unwrap());
    let program = scratch.path().join("lookup");
    let mut cc = Command::new("cc");
    cc.args(["-std=c11", "-O1", "-Wall", "-Wextra", "-Werror", "-I"])
        .arg(manifest.join("../../include"));
    assert!(
        cc.arg(manifest.join("tests/engine/lookup.c"))
            .arg("-o")
            .arg(&program)
            .status()
            .unwrap()
            .success()
    );

    // Enough for segments of several filter pages, both in the top shard and below it.
    let (disk, rng) = (Disk::new(), &mut Rng::with_seed(1));
    let mut config = cramped();
    (config.shard_records, config.checkpoint_weight) = (8000, 1 << 20);
    let store = disk.open(&config);
    let files: Vec<_> = (0..13_000).map(|_| noise(rng, 40)).collect();
    for files in files.chunks(6500) {
        put_tree(&store, files);
    }
    let later: Vec<_> = (0..5000).map(|_| noise(rng, 40)).collect();
    put_tree(&store, &later);

    let segments: Vec<_> = disk
        .keys(Folder::Index)
        .into_iter()
        .map(|key| {
            let path = scratch.path().join(key.number.to_string());
            std::fs::write(&path, disk.block(key)).unwrap();
            path
        })
        .collect();
    assert!(segments.len() > 16);
    let look_up = |segment: &Path, bytes: &[u8]| {
        Command::new(&program)
            .arg(segment)
            .arg(blake3::hash(bytes).to_hex().as_str())
            .output()
            .unwrap()
    };
    for bytes in files.iter().chain(&later).step_by(900) {
        let found = segments
            .iter()
            .map(|segment| look_up(segment, bytes))
            .find(|output| output.status.success());
        let fields = String::from_utf8(found.expect("some segment has it").stdout).unwrap();
        let fields: Vec<usize> =
            fields.split_whitespace().map(|field| field.parse().unwrap()).collect();
        let [block, offset, len, 0] = fields[..] else { panic!("noise is stored raw: {fields:?}") };
        assert_eq!(&disk.block(Folder::Data.key(block as u64))[offset..][..len], bytes);
    }
    assert!(segments.iter().all(|segment| look_up(segment, b"absent").status.code() == Some(3)));

    let mut damaged = std::fs::read(&segments[0]).unwrap();
    damaged[20] ^= 1;
    std::fs::write(&segments[0], damaged).unwrap();
    assert_eq!(look_up(&segments[0], b"absent").status.code(), Some(4));
}
