use crate::support::*;
use cairn_core::{Config, HashId, Kind, Label, Ref, Stamp, Store};
use fastrand::Rng;

const NOW_MS: u64 = 1_000_000;
const NOW_NS: i64 = NOW_MS as i64 * 1_000_000;

#[derive(Clone)]
struct File {
    bytes: Vec<u8>,
    stamp: Stamp,
}

/// Each was last changed at `changed`. The last has a manifest.
fn files(changed: i64) -> Vec<File> {
    let file = |(inode, len): (u64, usize)| File {
        bytes: noise(&mut Rng::with_seed(inode), len),
        stamp: Stamp { inode, size: len as u64, modified: changed, changed },
    };
    (0..).zip([0, 10, 5000, 300_000]).map(file).collect()
}

struct Outcome {
    reference: Ref,
    notes: Vec<u8>,
    reused: Vec<bool>,
}

/// Puts the files in a subdirectory, as a host would.
fn put_files(store: &Store, files: &[File], notes: &[u8], hash: HashId) -> Outcome {
    let put = async {
        let mut upload = store.upload(Kind::Tree, Label::named("tree"), hash).await?;
        upload.take_notes(notes, NOW_MS).await?;
        upload.enter(b"inside").await?;
        let names: Vec<_> = (0..files.len()).map(|index| [b'a' + index as u8]).collect();
        let stamps: Vec<_> =
            names.iter().zip(files).map(|(name, it)| (&name[..], it.stamp)).collect();
        let reused = upload.reuse(&stamps).await?;
        for ((name, file), _) in names.iter().zip(files).zip(&reused).filter(|it| !it.1) {
            upload.add_stamped_file(name, &file.bytes, false, Some(file.stamp)).await?;
        }
        upload.leave().await?;
        let (stored, notes) = upload.commit_with_notes(&[], NOW_MS).await?;
        cairn_core::Result::Ok(Outcome { reference: stored.artifact.reference, notes, reused })
    };
    block_on(put).unwrap()
}

#[test]
fn only_files_with_the_same_stamp_are_reused() {
    let (store, files) = (Disk::new().open(&Config::default()), files(1));
    let first = put_files(&store, &files, &[], HashId::Blake3);
    let again = put_files(&store, &files, &first.notes, HashId::Blake3);
    assert_eq!((first.reused, again.reused), (vec![false; 4], vec![true; 4]));
    assert_eq!((again.reference, &again.notes), (first.reference, &first.notes));

    let changes: [fn(&mut Stamp); 4] =
        [|it| it.inode += 9, |it| it.size += 1, |it| it.modified += 1, |it| it.changed += 1];
    for (index, change) in changes.into_iter().enumerate() {
        let mut files = files.clone();
        change(&mut files[index].stamp);
        let reused = put_files(&store, &files, &first.notes, HashId::Blake3).reused;
        assert_eq!(reused, (0..4).map(|other| other != index).collect::<Vec<_>>());
    }
    assert_eq!(put_files(&store, &files, &first.notes, HashId::Sha256).reused, [false; 4]);
}

#[test]
fn a_file_that_could_change_within_its_tick_is_read_again() {
    let store = Disk::new().open(&Config::default());
    for (age_ms, nanoseconds, is_reused) in
        [(-5000, 1, false), (10, 1, false), (100, 1, true), (2000, 0, false), (4000, 0, true)]
    {
        let files = files(NOW_NS - age_ms * 1_000_000 + nanoseconds);
        let notes = put_files(&store, &files, &[], HashId::Blake3).notes;
        assert_eq!(put_files(&store, &files, &notes, HashId::Blake3).reused, [is_reused; 4]);
    }
}

#[test]
fn what_has_been_collected_is_read_again() {
    let (store, files) = (Disk::new().open(&cramped()), files(1));
    let first = put_files(&store, &files, &[], HashId::Blake3);
    // Both listings stay, as files, and so does one of the files that they name.
    let top = block_on(store.find("tree", None, Kind::Tree)).unwrap().artifact;
    let inside = block_on(store.find("tree", Some(b"inside"), Kind::Tree)).unwrap().artifact;
    for (name, mut listing) in [("top", top), ("inside", inside)] {
        listing.kind = Kind::File;
        let bytes = block_on(store.read(&listing, 0, None).unwrap().read_to_end()).unwrap();
        put(&store, name, &bytes);
    }
    put(&store, "kept", &files[2].bytes);
    delete(&store, "tree");
    collect_all(&store);
    let again = put_files(&store, &files, &first.notes, HashId::Blake3);
    assert_eq!((again.reference, &again.reused[1..]), (first.reference, &[false, true, false][..]));
    assert_sound(&store);
}

#[test]
fn damaged_or_foreign_notes_only_cost_time() {
    let (store, files) = (Disk::new().open(&Config::default()), files(1));
    let first = put_files(&store, &files, &[], HashId::Blake3);
    for at in 0..first.notes.len() {
        let mut flipped = first.notes.clone();
        flipped[at] ^= 1;
        for notes in [&flipped[..], &first.notes[..at]] {
            assert_eq!(put_files(&store, &files, notes, HashId::Blake3).reference, first.reference);
        }
    }
    let other = Disk::new().open(&Config::default());
    assert_eq!(put_files(&other, &files, &first.notes, HashId::Blake3).reused, [false; 4]);
}
