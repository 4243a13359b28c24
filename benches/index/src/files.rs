//! Blocks as files for one writer, with the syncs that the real drivers make. It counts reads.

use cairn_core::{BlockIo, Folder, IoFuture, Key, Written};
use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::future::ready;
use std::io::{ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

pub struct Files {
    root: PathBuf,
    unsynced: RefCell<BTreeSet<Folder>>,
    pub reads: Cell<u64>,
}

impl Files {
    pub fn new(root: &Path) -> Self {
        Folder::ALL.iter().for_each(|folder| fs::create_dir_all(root.join(folder.name())).unwrap());
        Self { root: root.into(), unsynced: RefCell::default(), reads: Cell::new(0) }
    }

    fn sync(&self, folder: Folder) {
        File::open(self.root.join(folder.name())).unwrap().sync_all().unwrap();
    }
}

fn create(path: &Path, bytes: &[u8]) {
    let mut file = File::create_new(path).unwrap();
    file.write_all(bytes).unwrap();
    file.sync_all().unwrap();
}

impl BlockIo for Files {
    fn read(&self, key: Key, offset: u64, len: usize) -> IoFuture<Option<Vec<u8>>> {
        self.reads.set(self.reads.get() + 1);
        let bytes = match File::open(self.root.join(key.to_string())) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            file => {
                let (mut file, mut bytes) = (file.unwrap(), Vec::with_capacity(len));
                file.seek(SeekFrom::Start(offset)).unwrap();
                file.take(len as u64).read_to_end(&mut bytes).unwrap();
                Some(bytes)
            }
        };
        Box::pin(ready(Ok(bytes)))
    }

    fn write(&self, key: Key, bytes: Vec<u8>) -> IoFuture<Written> {
        let path = self.root.join(key.to_string());
        if key.folder.tier() > 0 {
            self.unsynced.borrow_mut().insert(key.folder);
            let writing = std::thread::spawn(move || create(&path, &bytes));
            return Box::pin(async { Ok(writing.join().map(|()| Written::Created).unwrap()) });
        }
        let temporary = self.root.join("temporary");
        create(&temporary, &bytes);
        self.unsynced.take().into_iter().for_each(|folder| self.sync(folder));
        fs::hard_link(&temporary, path).unwrap();
        fs::remove_file(temporary).unwrap();
        self.sync(key.folder);
        Box::pin(ready(Ok(Written::Created)))
    }

    fn delete(&self, key: Key) -> IoFuture<()> {
        fs::remove_file(self.root.join(key.to_string())).unwrap();
        Box::pin(ready(Ok(())))
    }
}

/// The number of files in a folder, and their bytes.
pub fn measure(folder: &Path) -> (usize, u64) {
    let sizes: Vec<_> =
        fs::read_dir(folder).unwrap().map(|file| file.unwrap().metadata().unwrap().len()).collect();
    (sizes.len(), sizes.iter().sum())
}
