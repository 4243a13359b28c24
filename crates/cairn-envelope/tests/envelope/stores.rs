//! Memory and directories.

use crate::contract;
use crate::support::{key, names_in, other_key, text};
use cairn_envelope::store::{ArtifactStore, Directory, Label, Memory};
use cairn_envelope::{ContentHash, Error, migrate};
use std::fs::{self, File};
use std::io::Cursor;
use std::time::SystemTime;

fn name_of(payload: &[u8]) -> String {
    format!("{}.e528e95798037df4.bin", ContentHash::of(payload))
}

fn label_for(tenant: &str) -> Label {
    Label { tenant: Some(tenant.into()), ..Label::default() }
}

#[test]
fn memory_keeps_the_contract() {
    contract::check(&mut Memory::new(key()), &mut Memory::new(other_key()));
}

#[test]
fn a_directory_keeps_the_contract() {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("not/yet/there");
    let mut ours = Directory::new(&path, key());
    assert_eq!((ours.list().unwrap(), path.exists()), (vec![], false));
    contract::check(&mut ours, &mut Directory::new(&path, other_key()));
    assert!(ours.foreign_files().unwrap().is_empty());
}

#[test]
fn a_renamed_or_damaged_file_is_refused_and_a_put_heals_it() {
    let scratch = tempfile::tempdir().unwrap();
    let (mut store, path_of) =
        (Directory::new(scratch.path(), key()), |it| scratch.path().join(name_of(it)));
    let [one, two] = [b"one", b"two"].map(|payload| store.put(payload).unwrap());
    fs::rename(path_of(b"one"), path_of(b"two")).unwrap();
    let error = store.get(two).unwrap_err();
    assert!(
        matches!(error, Error::HashMismatch { expected, actual } if (expected, actual) == (two, one))
    );
    fs::write(path_of(b"two"), b"").unwrap();
    assert!(matches!(store.get(two), Err(Error::BadMagic)));
    store.put(b"two").unwrap();
    assert_eq!(
        (store.get(two).unwrap(), names_in(scratch.path())),
        (b"two".to_vec(), vec![name_of(b"two")])
    );
}

#[test]
fn foreign_files_are_named_but_never_listed_or_collected() {
    let scratch = tempfile::tempdir().unwrap();
    let mut store = Directory::new(scratch.path(), key());
    let upper_case = name_of(b"a").to_uppercase().replace("BIN", "bin");
    let mut foreign = ["notes.txt".into(), name_of(b"a") + ".bak", upper_case, name_of(b"b")];
    foreign[..3].iter().for_each(|name| fs::write(scratch.path().join(name), [0; 99]).unwrap());
    fs::create_dir(scratch.path().join(&foreign[3])).unwrap();
    foreign.sort();
    assert_eq!(store.list().unwrap(), []);
    assert_eq!(
        store.foreign_files().unwrap(),
        foreign.each_ref().map(|it| scratch.path().join(it))
    );
    store.reclaim().unwrap();
    assert_eq!(names_in(scratch.path()), foreign);
}

#[test]
fn what_crashes_leave_is_collected_but_not_a_write_under_way() {
    let scratch = tempfile::tempdir().unwrap();
    let mut store = Directory::new(scratch.path(), key());
    store
        .put_from(&mut Cursor::new(b"a"), &Label { alias: Some([1; 16]), ..label_for("ann") })
        .unwrap();
    fs::remove_file(scratch.path().join(name_of(b"a"))).unwrap();
    let create = |name| File::create(scratch.path().join(name)).unwrap();
    create(".cairn-partial-old").set_modified(SystemTime::UNIX_EPOCH).unwrap();
    create(".cairn-partial-new");
    store.reclaim().unwrap();
    assert_eq!(names_in(scratch.path()), [".cairn-partial-new"]);
}

#[test]
fn writers_that_race_keep_a_quota_and_a_full_tenant_can_change_keys() {
    let scratch = tempfile::tempdir().unwrap();
    let open = |key| Directory::new(scratch.path(), key);
    // Each envelope has 94 bytes.
    open(key()).set_quota("ann", Some(5 * 94)).unwrap();
    std::thread::scope(|scope| {
        for byte in 0..16 {
            scope.spawn(move || open(key()).put_from(&mut Cursor::new([byte]), &label_for("ann")));
        }
    });
    let entries = open(key()).list().unwrap();
    assert_eq!((entries.len(), names_in(scratch.path()).len()), (5, 11));
    assert!(migrate::rotate(&entries[0], &mut open(key()), &mut open(key())).is_err());
    for entry in &entries {
        migrate::rotate(entry, &mut open(key()), &mut open(other_key())).unwrap();
    }
    let refused = open(key()).put_from(&mut Cursor::new(text(0, 9)), &label_for("ann"));
    assert!(matches!(refused, Err(Error::OverQuota { limit: 470, .. })));
}
