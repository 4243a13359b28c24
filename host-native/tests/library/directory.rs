//! The directory driver on its own.

use std::fs::{self, File};
use std::path::Path;
use std::sync::Barrier;
use std::thread;
use std::time::{Duration, SystemTime};

use cairn::driver::{Directory, Key, Tier, Written};
use cairn::{Driver, ErrorKind};
use tempfile::tempdir;

use crate::support::names_in;

const ROOT: &str = "roots/0000000000000001";
const DATA: &str = "data/000000000000002a";

fn key(text: &str) -> Key {
    Key::parse(if text.starts_with("data") { Tier::Data } else { Tier::Log }, text).unwrap()
}

fn read(driver: &Directory, text: &str, offset: u64) -> Option<Vec<u8>> {
    let mut buffer = [0; 8];
    let count = driver.read(&key(text), offset, &mut buffer).unwrap()?;
    Some(buffer[..count].to_vec())
}

/// Whether a directory with these entries opens. Those that end in a slash are folders.
fn is_accepted(entries: &[&str]) -> bool {
    let scratch = tempdir().unwrap();
    for entry in entries {
        let (folder, name) = entry.rsplit_once('/').unwrap_or(("", entry));
        fs::create_dir_all(scratch.path().join(folder)).unwrap();
        if !name.is_empty() {
            fs::write(scratch.path().join(entry), "").unwrap();
        }
    }
    let refusal = Directory::open(scratch.path()).err();
    refusal.inspect(|error| assert_eq!(error.kind(), ErrorKind::InvalidInput)).is_none()
}

#[test]
fn a_key_cannot_name_another_file() {
    for text in ["../0000000000000001", "/0000000000000001", "data/1", "data/+000000000000001"] {
        assert_eq!(Key::parse(Tier::Data, text), None, "{text}");
    }
    assert_eq!(key(DATA).to_string(), DATA);
}

#[test]
fn blocks_are_created_once_read_by_range_and_deleted() {
    let scratch = tempdir().unwrap();
    let driver = Directory::open(scratch.path()).unwrap();
    for text in [ROOT, DATA] {
        assert_eq!(read(&driver, text, 0), None);
        assert_eq!(driver.write(&key(text), b"0123456789").unwrap(), Written::Created);
        assert_eq!(driver.write(&key(text), b"other").unwrap(), Written::AlreadyExists);
        assert_eq!(fs::read(scratch.path().join(text)).unwrap(), b"0123456789");

        assert_eq!(read(&driver, text, 1).unwrap(), b"12345678");
        assert_eq!(read(&driver, text, 7).unwrap(), b"789");
        assert_eq!(read(&driver, text, 99).unwrap(), b"");
        assert_eq!(driver.read(&key(text), 0, &mut []).unwrap(), Some(0));

        driver.delete(&key(text)).unwrap();
        driver.delete(&key(text)).unwrap();
        assert_eq!(read(&driver, text, 0), None);
    }
    assert!(names_in(&scratch.path().join("tmp")).is_empty());
}

#[test]
fn only_a_missing_file_is_absent() {
    let scratch = tempdir().unwrap();
    let driver = Directory::open(scratch.path()).unwrap();
    fs::write(scratch.path().join("data"), "not a folder").unwrap();
    assert_eq!(driver.read(&key(DATA), 0, &mut [0]).unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn a_removed_folder_is_made_again() {
    let scratch = tempdir().unwrap();
    let driver = Directory::open(scratch.path()).unwrap();
    driver.write(&key(DATA), b"first").unwrap();
    fs::remove_dir_all(scratch.path().join("data")).unwrap();
    driver.write(&key(DATA), b"second").unwrap();
    assert_eq!(read(&driver, DATA, 0).unwrap(), b"second");
}

#[test]
fn one_of_many_racing_creators_wins() {
    let scratch = tempdir().unwrap();
    let (store, start) = (&scratch.path().join("new/store"), &Barrier::new(8));
    let outcomes = thread::scope(|scope| {
        let race = move |racer: u8| {
            start.wait();
            Directory::open(store).unwrap().write(&key(ROOT), &[racer]).unwrap()
        };
        [0, 1, 2, 3, 4, 5, 6, 7].map(|n| scope.spawn(move || race(n))).map(|it| it.join().unwrap())
    });
    let winners: Vec<u8> = (0..8).filter(|&n| outcomes[n as usize] == Written::Created).collect();
    assert_eq!(fs::read(store.join(ROOT)).unwrap(), winners);
}

#[test]
fn a_store_or_the_start_of_one_is_accepted() {
    assert!(is_accepted(&[]));
    assert!(is_accepted(&["lost+found/"]));
    assert!(is_accepted(&["roots/", "tmp/partial", "lost+found/"]));
    assert!(is_accepted(&[ROOT, ".DS_Store", "roots/.DS_Store"]));
    assert!(is_accepted(&["commits/0000000000000007", DATA]));
    assert!(is_accepted(&["checkpoints/0000000000000007"]));
}

#[test]
fn any_other_directory_is_refused() {
    assert!(!is_accepted(&["notes.txt"]));
    assert!(!is_accepted(&["data/table.csv"]));
    assert!(!is_accepted(&["tmp/"]));
    assert!(!is_accepted(&["roots"]));
    assert!(!is_accepted(&["roots/carrot.jpg"]));
    assert!(!is_accepted(&["roots/", "notes.txt"]));
    assert!(Directory::open(Path::new("")).is_err());
}

#[test]
fn writing_sweeps_only_old_temporary_files() {
    let scratch = tempdir().unwrap();
    let tmp = scratch.path().join("tmp");
    fs::create_dir(scratch.path().join("roots")).unwrap();
    fs::create_dir(&tmp).unwrap();
    for (name, hours) in [("old", 25), ("recent", 23)] {
        let modified = SystemTime::now() - Duration::from_hours(hours);
        File::create(tmp.join(name)).unwrap().set_modified(modified).unwrap();
    }
    let driver = Directory::open(scratch.path()).unwrap();
    assert_eq!(read(&driver, ROOT, 0), None);
    assert_eq!(names_in(&tmp), ["old", "recent"]);
    driver.write(&key(ROOT), b"root").unwrap();
    assert_eq!(names_in(&tmp), ["recent"]);
}
