//! `Store`, with its progress callback used to act at a known point of a long call.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;

use cairn::driver::{Directory, Key, Written};
use cairn::{
    Access, Driver, ErrorKind, Filter, Interrupt, Overwrite, Part, Progress, PutOptions, Result,
    Source, Store,
};
use tempfile::{TempDir, tempdir};

use crate::support::{MIB, names_in, noise, ref_of, snapshot};

/// A scratch directory with a new store in `store`.
fn new_store() -> (TempDir, Store) {
    let scratch = tempdir().unwrap();
    let store = Store::open(scratch.path().join("store"), Access::Create).unwrap();
    (scratch, store)
}

fn put(store: &mut Store, name: &str, bytes: &[u8]) -> cairn::PutResult {
    store.put(bytes, &PutOptions::named(name)).unwrap()
}

/// Runs `action` once, as soon as a later call has handled `bytes`.
fn after(store: &mut Store, bytes: usize, action: impl FnOnce() + Send + 'static) {
    let mut action = Some(action);
    store.on_progress(move |progress| {
        if let Some(action) = action.take_if(|_| progress.done >= bytes as u64) {
            action();
        }
    });
}

fn interrupt_after(store: &mut Store, bytes: usize) {
    let interrupt = Interrupt::default();
    store.interrupt_on(interrupt.clone());
    after(store, bytes, move || interrupt.raise());
}

#[test]
fn sizes_around_a_piece_come_back() {
    let (_scratch, mut store) = new_store();
    for size in [0, 1, MIB - 1, MIB, MIB + 1, 2 * MIB, 9 * MIB + 5] {
        let bytes = noise(&size.to_string(), size);
        assert_eq!(put(&mut store, "slice", &bytes).reference, ref_of(&bytes));
        let streamed = store.put(Source::reader(bytes.as_slice()), &PutOptions::default()).unwrap();
        assert_eq!((streamed.reference, streamed.size), (ref_of(&bytes), size as u64));
        assert!(store.get("slice", &Part::WHOLE).unwrap() == bytes, "{size} bytes");
    }
}

#[test]
fn a_listing_crosses_pages() {
    let (_scratch, mut store) = new_store();
    let names: Vec<_> = (0..1100).map(|number| format!("n/{number:04}")).collect();
    for name in names.iter().map(String::as_str).chain(["m", "o"]) {
        put(&mut store, name, b"same");
    }
    let listed = store.list(Filter { prefix: Some("n/".into()), ..Filter::default() });
    assert_eq!(listed.map(|entry| entry.unwrap().name.unwrap()).collect::<Vec<_>>(), names);
}

#[test]
fn access_limits_what_a_store_does() {
    let (scratch, mut store) = new_store();
    put(&mut store, "kept", b"bytes");
    let mut reader = Store::open(scratch.path().join("store"), Access::Read).unwrap();
    assert_eq!(reader.delete(&["kept"]).unwrap_err().kind(), ErrorKind::ReadOnly);

    for access in [Access::Read, Access::Write] {
        let error = Store::open(scratch.path().join("absent"), access).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::NotFound);
    }
    assert_eq!(names_in(scratch.path()), ["store"]);
}

#[test]
fn stores_on_many_threads_share_a_location() {
    let scratch = tempdir().unwrap();
    let open = || Store::open(scratch.path(), Access::Create).unwrap();
    let mut early = open();
    thread::scope(|scope| {
        for name in ["a", "b", "c", "d"] {
            let mut store = open();
            scope.spawn(move || put(&mut store, name, &noise(name, 2 * MIB)));
        }
    });
    for name in ["a", "b", "c", "d"] {
        assert!(early.get(name, &Part::WHOLE).unwrap() == noise(name, 2 * MIB));
    }
}

#[test]
fn progress_rises_to_the_total() {
    let (_scratch, mut store) = new_store();
    let (sender, reports) = mpsc::channel();
    store.on_progress(move |progress| sender.send(progress).unwrap());
    let check = || {
        let reports: Vec<Progress> = reports.try_iter().collect();
        assert!(reports.len() > 1 && reports.is_sorted_by_key(|report| report.done));
        let size = 5 * MIB as u64;
        assert_eq!(reports.last(), Some(&Progress { done: size, total: Some(size) }));
    };
    put(&mut store, "file", &noise("file", 5 * MIB));
    check();
    store.get("file", &Part::WHOLE).unwrap();
    check();
}

#[test]
fn a_failing_reader_leaves_nothing_and_the_store_works_on() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("the tape snapped"))
        }
    }
    let (scratch, mut store) = new_store();
    let bytes = noise("tape", 20 * MIB);
    let source = Source::reader(bytes.as_slice().chain(Broken));
    let error = store.put(source, &PutOptions::named("tape")).unwrap_err();
    assert!(error.to_string().contains("the tape snapped"), "{error}");
    assert!(names_in(&scratch.path().join("store/data")).is_empty());

    put(&mut store, "tape", &bytes);
    assert!(store.get("tape", &Part::WHOLE).unwrap() == bytes);
}

/// Puts `source`, a directory with `a.bin` and `b.txt` or one of those, and calls `meddle` with the
/// directory while `a.bin` is being read. Returns the error's message.
fn put_while(source: &str, meddle: fn(&Path)) -> String {
    let (scratch, mut store) = new_store();
    let tree = scratch.path().join("tree");
    fs::create_dir(&tree).unwrap();
    fs::write(tree.join("a.bin"), noise("a", 4 * MIB)).unwrap();
    fs::write(tree.join("b.txt"), "b").unwrap();
    // A write within the same tick of the clock would leave no trace.
    File::open(tree.join("a.bin")).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();

    after(&mut store, MIB, move || meddle(&tree));
    let source = Source::path(scratch.path().join(source)).unwrap();
    let error = store.put(source, &PutOptions::default()).unwrap_err();
    assert_eq!(store.stats().unwrap().artifacts, 0);
    error.to_string()
}

#[test]
fn a_file_that_changes_or_vanishes_is_named() {
    fn open(tree: &Path) -> File {
        File::options().write(true).open(tree.join("a.bin")).unwrap()
    }
    let changes: [fn(&Path); 3] = [
        |tree| open(tree).write_all_at(b"rewritten", 0).unwrap(),
        |tree| open(tree).set_len(9 * MIB as u64).unwrap(),
        |tree| open(tree).set_len(0).unwrap(),
    ];
    for source in ["tree", "tree/a.bin"] {
        for change in changes {
            assert!(put_while(source, change).contains("a.bin changed"));
        }
        let message = put_while(source, |tree| fs::remove_file(tree.join("a.bin")).unwrap());
        assert!(message.contains("a.bin vanished"), "{message}");
    }
}

#[test]
fn a_listed_file_that_is_gone_or_replaced_is_named() {
    fn removed(tree: &Path) -> PathBuf {
        fs::remove_file(tree.join("b.txt")).unwrap();
        tree.join("b.txt")
    }
    assert!(put_while("tree", |tree| drop(removed(tree))).contains("b.txt vanished"));

    let to_link = |tree: &Path| std::os::unix::fs::symlink("a.bin", removed(tree)).unwrap();
    assert!(put_while("tree", to_link).contains("b.txt changed"));

    let to_fifo = |tree: &Path| {
        rustix::fs::mkfifoat(rustix::fs::CWD, removed(tree), 0o600.into()).unwrap();
    };
    assert!(put_while("tree", to_fifo).contains("b.txt changed"));
}

#[test]
fn an_interrupt_undoes_a_put_a_get_or_a_verify() {
    let (scratch, mut store) = new_store();
    put(&mut store, "kept", &noise("kept", 24 * MIB));
    let data = scratch.path().join("store/data");
    let before = snapshot(&data);

    interrupt_after(&mut store, 16 * MIB);
    let error = store.put(noise("new", 24 * MIB).as_slice(), &PutOptions::default()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Interrupted);
    assert_eq!(snapshot(&data), before);

    interrupt_after(&mut store, 2 * MIB);
    let out = scratch.path().join("out");
    let error = store.get_to_path("kept", &Part::WHOLE, out, Overwrite::Refuse).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Interrupted);
    assert_eq!(names_in(scratch.path()), ["store"]);

    interrupt_after(&mut store, 0);
    assert_eq!(store.verify(None).unwrap_err().kind(), ErrorKind::Interrupted);

    store.interrupt_on(Interrupt::default());
    assert_eq!(store.verify(None).unwrap().damaged, []);
}

#[test]
fn a_target_that_appears_during_a_get_is_kept() {
    let (scratch, mut store) = new_store();
    put(&mut store, "file", &noise("file", 3 * MIB));
    let out = scratch.path().join("out");
    let rival = out.clone();
    after(&mut store, MIB, move || fs::write(rival, "first").unwrap());

    let error = store.get_to_path("file", &Part::WHOLE, &out, Overwrite::Refuse).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    assert_eq!(fs::read(out).unwrap(), b"first");
    assert_eq!(names_in(scratch.path()), ["out", "store"]);
}

#[test]
fn verify_sees_the_loss_of_a_block_that_was_open() {
    let (scratch, mut store) = new_store();
    put(&mut store, "file", &noise("file", 3 * MIB));
    store.get("file", &Part::WHOLE).unwrap();
    fs::remove_dir_all(scratch.path().join("store/data")).unwrap();
    let damaged = store.verify(None).unwrap().damaged;
    assert!(damaged.iter().any(|damage| damage.name.as_deref() == Some("file")), "{damaged:?}");
}

struct Metered {
    inner: Directory,
    bytes_read: AtomicUsize,
}

impl Driver for Metered {
    fn read(&self, key: &Key, offset: u64, buffer: &mut [u8]) -> Result<Option<usize>> {
        let count = self.inner.read(key, offset, buffer)?;
        self.bytes_read.fetch_add(count.unwrap_or(0), Relaxed);
        Ok(count)
    }

    fn write(&self, key: &Key, bytes: &[u8]) -> Result<Written> {
        self.inner.write(key, bytes)
    }

    fn delete(&self, key: &Key) -> Result<()> {
        self.inner.delete(key)
    }
}

#[test]
fn a_small_range_reads_little_from_a_custom_driver() {
    let (scratch, mut store) = new_store();
    let bytes = noise("large", 32 * MIB);
    put(&mut store, "large", &bytes);

    let inner = Directory::open(&scratch.path().join("store")).unwrap();
    let driver = Arc::new(Metered { inner, bytes_read: AtomicUsize::new(0) });
    let mut store = Store::with_driver(driver.clone(), Access::Read).unwrap();
    let range = store.get("large", &Part::range(17 * MIB as u64, 1024)).unwrap();
    assert_eq!(range, bytes[17 * MIB..][..1024]);
    assert!(driver.bytes_read.load(Relaxed) < MIB);
}
