//! The stores that releases have left in `tests/fixtures`. `tests/fixtures.test.mjs` reads them on
//! every host; here the engine's own parsers check that they leave nothing of the format out.

use crate::support::*;
use cairn_core::asl::block::read_directory;
use cairn_core::asl::encoding::Encoding;
use cairn_core::log::checkpoint::Checkpoint;
use cairn_core::log::commit::Commit;
use cairn_core::log::frame::Frame;
use cairn_core::table::Part;
use cairn_core::{Config, Folder, HashId, Kind, Label, Store, Upload};
use fastrand::Rng;
use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::rc::Rc;

/// The first byte of each kind of row in docs/format.md.
const ROWS: &str = "nrafhkotyesqmjpdguzbxcwl";
const SPACES: [u16; 5] = [0, 1, 2, 0x8000, 0x8001];
const FEATURES: [&str; 11] = [
    "a commit that freezes",
    "a commit of upkeep",
    "a delta in a commit",
    "a delta in a block",
    "a grant",
    "a release",
    "an open grant",
    "a removed object",
    "a removed row",
    "a lower shard",
    "a run of parts",
];

fn store_of_this_release(name: &str) -> PathBuf {
    let release = concat!("../../tests/fixtures/", env!("CARGO_PKG_VERSION"));
    [env!("CARGO_MANIFEST_DIR"), release, name].iter().collect()
}

fn load(name: &str) -> Rc<Disk> {
    let disk = Disk::new();
    for folder in Folder::ALL {
        for file in fs::read_dir(store_of_this_release(name).join(folder.name())).unwrap() {
            let file = file.unwrap();
            let number = u64::from_str_radix(file.file_name().to_str().unwrap(), 16).unwrap();
            disk.replace(folder.key(number), fs::read(file.path()).unwrap());
        }
    }
    disk
}

/// Names each kind of thing that a store holds.
fn census(disk: &Disk) -> BTreeSet<String> {
    let (mut features, mut records, mut rows) = (Vec::new(), Vec::new(), Vec::new());
    let body = |key| block_on(Frame::read(disk, key)).unwrap().unwrap().body().to_vec();
    for key in disk.keys(Folder::Commits) {
        let commit = Commit::decode(&body(key)).unwrap();
        features.extend([
            ("a commit that freezes", commit.freezes),
            ("a commit of upkeep", commit.is_upkeep),
            ("a delta in a commit", !commit.bases.is_empty()),
            ("a grant", !commit.grants.is_empty()),
            ("a release", !commit.releases.is_empty()),
            ("a removed object", commit.records.iter().any(|it| it.location.is_none())),
            ("a removed row", commit.rows.iter().any(|(_, value)| value.is_none())),
        ]);
        records.extend(commit.records);
        rows.extend(commit.rows.iter().filter(|it| it.1.is_some()).map(|(key, _)| key[0]));
    }
    for key in disk.keys(Folder::Checkpoints) {
        let Checkpoint { summary, index, table, .. } = Checkpoint::decode(&body(key)).unwrap();
        features.extend([
            ("an open grant", !summary.grants.is_empty()),
            ("a lower shard", index.segments().any(|segment| segment.shard.bits > 0)),
            ("a run of parts", table.tiers.iter().flat_map(|it| &it.runs).any(|it| it.len() > 1)),
        ]);
    }
    for key in disk.keys(Folder::Data) {
        let directory = block_on(read_directory(disk, key.number)).unwrap().unwrap();
        features.push(("a delta in a block", !directory.bases.is_empty()));
        records.extend(directory.records);
    }
    for key in disk.keys(Folder::Catalog) {
        let part = block_on(Part::recover(disk, key.number)).unwrap().unwrap();
        for leaf in block_on(part.examine(disk)).unwrap().leaves {
            rows.extend(leaf.rows().filter(|row| row.value.is_some()).map(|row| row.key[0]));
        }
    }
    let features = features.into_iter().filter(|it| it.1).map(|(name, _)| name.to_owned());
    let rows = rows.into_iter().map(|row| format!("row {}", char::from(row)));
    let spaces = records.iter().map(|record| format!("space {}", record.key.space));
    let encodings = records.iter().filter_map(|it| Some(format!("{:?}", it.location?.encoding)));
    features.chain(rows).chain(spaces).chain(encodings).collect()
}

#[test]
fn they_hold_every_kind_of_row_record_and_encoding() {
    let mut found = BTreeSet::new();
    for disk in ["plain", "deep"].map(load) {
        found.extend(census(&disk));
        assert_sound(&disk.open(&Config::default()));
    }
    let mut wanted: BTreeSet<_> = FEATURES.map(String::from).into();
    wanted.extend(ROWS.chars().map(|row| format!("row {row}")));
    wanted.extend(SPACES.map(|space| format!("space {space}")));
    wanted.extend((0..=u8::MAX).filter_map(Encoding::from_id).map(|it| format!("{it:?}")));
    assert_eq!(found.symmetric_difference(&wanted).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn a_repair_gives_twins_to_parts_that_were_written_without() {
    let sound = load("deep");
    let listing = |disk: &Rc<Disk>| {
        let store = disk.open(&Config::default());
        [store.at("early"), store].map(|it| block_on(it.list(&Default::default())).unwrap().entries)
    };
    let entries = listing(&sound);
    assert_eq!(repair(&sound.open(&Config::default())), Default::default());
    for key in sound.parts() {
        let disk = sound.copy();
        disk.remove(key);
        assert_eq!(listing(&disk), entries, "{key}");
        assert_eq!(repair(&disk.open(&Config::default())).damaged, [], "{key}");
    }
}

fn unfinished_upload(store: &Store, rng: &mut Rng) -> Upload {
    let mut upload = block_on(store.upload(Kind::File, Label::default(), HashId::Blake3)).unwrap();
    let sentence = prose(rng, 100);
    block_on(upload.write(&sentence.repeat(3000))).unwrap();
    upload
}

/// Tiny settings give a small store the shape of a huge one, and it is left in the midst of work.
#[test]
#[ignore = "`./x record fixtures` runs this"]
fn make_the_deep_store() {
    let (disk, rng) = (Disk::new(), &mut Rng::with_seed(1));
    let owned_by = |owner: &str| {
        let mut config = cramped();
        (config.block_bytes, config.inline_bytes, config.shard_records) = (100, 0, 16);
        (config.checkpoint_weight, config.owner) = (24 << 16, owner.into());
        disk.open(&config)
    };
    let store = owned_by("writer");
    let _dead = unfinished_upload(&owned_by("dead"), rng);
    let _slow = unfinished_upload(&owned_by("slow"), rng);
    for number in 0..24 {
        put(&store, &format!("file-{number}"), &prose(rng, 50));
        if number == 8 {
            block_on(store.create_snapshot("early", false, 1)).unwrap();
        }
    }
    for number in [3, 20, 21] {
        delete(&store, &format!("file-{number}"));
    }
    collect(&store, |plan| plan.dead = vec!["dead".into()]);
    put(&store, "in the log", &prose(rng, 16 * KIB));

    for (key, bytes) in disk.memory.blocks.borrow().iter() {
        let path = store_of_this_release("deep").join(key.to_string());
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
}
