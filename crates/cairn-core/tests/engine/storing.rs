//! Files and trees in and out, and what that costs.

use crate::forger::SLICE;
use crate::support::*;
use cairn_core::asl::chunker::MAX_CHUNK;
use cairn_core::{Access, Child, Config, ErrorKind, Folder, HashId, Kind, Label, Ref, Store};
use fastrand::Rng;
use futures_util::future::try_join_all;

#[test]
fn files_come_back_in_any_range_however_they_were_written() {
    let lens = [0, 1, MAX_CHUNK - 1, MAX_CHUNK, MAX_CHUNK + 1, MIB - 1, MIB, MIB + 1, 30 * MIB];
    for (seed, len) in lens.into_iter().enumerate() {
        let rng = &mut Rng::with_seed(seed as u64);
        let bytes = noise(rng, len);
        for hash in HashId::ALL {
            let store = Disk::new().open(&Config::default());
            let whole = block_on(store.put(&bytes, Label::default(), hash, 0)).unwrap().artifact;
            assert_eq!((whole.reference, whole.size), (Ref::of(hash, &bytes), len as u64));

            let mut upload = block_on(store.upload(Kind::File, Label::default(), hash)).unwrap();
            let mut rest = &bytes[..];
            while !rest.is_empty() {
                let longest = rest.len().min((2 * MIB) >> rng.u8(..12));
                block_on(upload.write(rest.split_off(..rng.usize(..=longest)).unwrap())).unwrap();
            }
            let again = block_on(upload.commit(&[], 0)).unwrap();
            assert_eq!((again.artifact, again.stored), (whole, 0), "the cuts were the same");

            assert!(block_on(store.get(&whole.reference.to_string())).unwrap() == bytes);
            for _ in 0..30 {
                let (offset, length) = (rng.usize(..=len), rng.usize(..3 * MIB) >> rng.u8(..20));
                let reader = store.read(&whole, offset as u64, Some(length as u64)).unwrap();
                assert!(
                    block_on(reader.read_to_end()).unwrap()
                        == bytes[offset..len.min(offset + length)]
                );
            }
            assert!(store.read(&whole, len as u64 + 1, None).is_err());
        }
    }
}

#[test]
fn a_long_run_of_one_chunk_makes_a_manifest_of_several_levels() {
    let store = Disk::new().open(&Config::default());
    let mut upload =
        block_on(store.upload(Kind::File, Label::named("zeros"), HashId::Blake3)).unwrap();
    let zeros = vec![0; MIB];
    (0..200).for_each(|_| block_on(upload.write(&zeros)).unwrap());
    let stored = block_on(upload.commit(b"end", 0)).unwrap();
    let proof = 32 * (200 * MIB / SLICE + 2) as u64;
    assert!((proof..proof + 4096).contains(&stored.stored));
    let tail = store.read(&stored.artifact, 200 * MIB as u64 - 1, None).unwrap();
    assert_eq!(block_on(tail.read_to_end()).unwrap(), b"\0end");
    assert_eq!(block_on(store.verify(Some("zeros"), &|_, _| ())).unwrap().damaged, []);
}

#[test]
fn a_version_costs_what_changed_and_a_range_what_it_covers() {
    let disk = Disk::new();
    let mut bytes = weights(&mut Rng::with_seed(0), 40 * MIB, 4);
    let written_by = |bytes: &[u8]| {
        disk.bytes_written.set(0);
        put(&disk.open(&Config::default()), "model", bytes);
        disk.bytes_written.get()
    };
    assert!(written_by(&bytes) < 35 * MIB);
    assert!(written_by(&bytes) < 4 * KIB);
    bytes.splice(20 * MIB..20 * MIB, [7; 100]);
    assert!(written_by(&bytes) < 300 * KIB);

    disk.bytes_read.set(0);
    let store = disk.open(&Config::default());
    let model = block_on(store.find("model", None, Kind::File)).unwrap().artifact;
    let range = block_on(store.read(&model, 30 * MIB as u64, Some(1024)).unwrap().read_to_end());
    assert_eq!(range.unwrap(), bytes[30 * MIB..][..1024]);
    assert!(disk.bytes_read.get() < SLICE + 300 * KIB);
}

#[test]
fn small_puts_made_together_are_one_write() {
    let disk = Disk::new();
    let store = disk.open(&Config::default());
    let values: Vec<_> = (0..25).map(|seed| noise(&mut Rng::with_seed(seed), KIB)).collect();
    disk.writes.set(0);
    let puts = values.iter().map(|value| store.put(value, Label::default(), HashId::Blake3, 0));
    let stored = block_on(try_join_all(puts)).unwrap();
    assert_eq!(disk.writes.get(), 1);
    for (value, stored) in values.iter().zip(stored) {
        assert_eq!(&block_on(store.get(&stored.artifact.reference.to_string())).unwrap(), value);
    }
}

#[test]
fn a_tree_keeps_its_shape() {
    let store = Disk::new().open(&Config::default());
    block_on(async {
        let mut upload = store.upload(Kind::Tree, Label::named("t"), HashId::Blake3).await?;
        upload.add_link(b"z", b"../nowhere").await?;
        upload.enter(b"d\xff").await?;
        upload.enter(b"empty").await?;
        upload.leave().await?;
        upload.write(b"#!").await?;
        upload.add_file(b"run", b"/bin/sh", true).await?;
        upload.leave().await?;
        upload.add_file(b"a", b"", false).await?;
        let tree = upload.commit(&[], 0).await?.artifact;
        assert_eq!(tree.size, 9);

        let (mut walker, mut seen) = (store.walk(&tree)?, Vec::new());
        while let Some(item) = walker.next().await? {
            let mark: &[u8] = match &item.child {
                Child::File { is_executable: true, .. } => b"*",
                Child::File { .. } => b"",
                Child::Directory(_) => b"/",
                Child::Link(target) => target,
            };
            seen.push([&item.path, mark].concat());
        }
        assert_eq!(seen, [&b"a"[..], b"d\xff/", b"d\xff/empty/", b"d\xff/run*", b"z../nowhere"]);

        let run = store.find("t", Some(b"./d\xff//run"), Kind::File).await?.artifact;
        assert_eq!(store.read(&run, 0, None)?.read_to_end().await?, b"#!/bin/sh");
        let refusal =
            async |path| store.find("t", Some(path), Kind::File).await.unwrap_err().kind();
        assert_eq!(refusal(b"d\xff/../a").await, ErrorKind::NotFound);
        assert_eq!(refusal(b"a/b").await, ErrorKind::NotFound);
        assert_eq!(refusal(b"z").await, ErrorKind::InvalidInput);
        assert_eq!(store.get("t").await.unwrap_err().kind(), ErrorKind::InvalidInput);
        cairn_core::Result::Ok(())
    })
    .unwrap();
}

#[test]
fn an_aborted_or_failed_upload_leaves_no_blocks() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    let bytes = noise(&mut Rng::with_seed(0), 3 * MIB);
    for is_aborted in [true, false] {
        let mut upload =
            block_on(store.upload(Kind::Tree, Label::named("x"), HashId::Blake3)).unwrap();
        block_on(upload.write(&bytes)).unwrap();
        assert!(!disk.keys(Folder::Data).is_empty());
        if is_aborted {
            block_on(upload.abort());
        } else {
            assert!(block_on(upload.add_file(b"..", b"", false)).is_err());
            assert!(block_on(upload.commit(&[], 0)).is_err());
        }
        assert_eq!(disk.keys(Folder::Data), []);
    }
    assert_eq!(block_on(store.stats()).unwrap().artifacts, 0);
}

#[test]
fn rewriting_one_name_keeps_the_records_small() {
    let disk = Disk::new();
    let store = disk.open(&Config::default());
    (0..20_000).for_each(|round| _ = put(&store, "name", &[(round % 2) as u8]));
    let stats = block_on(store.stats()).unwrap();
    let folders = [Folder::Commits, Folder::Index, Folder::Catalog, Folder::Data];
    let kept: usize = folders.into_iter().map(|folder| disk.bytes(folder)).sum();
    assert_eq!(stats.stored, kept as u64, "nothing has leaked");
    assert!(kept < 100 * KIB);
}

#[test]
fn reading_never_writes_and_a_newer_format_is_refused() {
    let disk = Disk::new();
    let open = |access| block_on(Store::open(disk.clone(), Config::default(), access, [9; 24]));
    assert_eq!(open(Access::Write).err().unwrap().kind(), ErrorKind::NotFound);
    put(&disk.open(&Config::default()), "a", b"1");
    disk.writes.set(0);
    let reader = open(Access::Read).unwrap();
    assert_eq!(block_on(reader.get("a")).unwrap(), b"1");
    assert_eq!(block_on(reader.delete(vec!["a".into()])).unwrap_err().kind(), ErrorKind::ReadOnly);

    for (version, features) in [(2_u32, 0_u32), (1, 4)] {
        let body =
            |body: &mut Vec<u8>| body.extend([version, features].map(u32::to_le_bytes).concat());
        disk.replace(
            Folder::Roots.key(1),
            cairn_core::log::frame::Frame::new(Folder::Roots, body).to_block(&[]),
        );
        let error = open(Access::Create).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::UnsupportedFormat);
        assert!(error.message().contains(&format!("format {version} with features {features:#x}")));
        assert_eq!(block_on(reader.get("a")).unwrap_err(), error);
    }
    assert_eq!(disk.writes.get(), 0);
}
