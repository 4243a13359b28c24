//! A bundle as a store's storage. The log and the catalog are in memory, and the data is the file.

use crate::File;
use crate::index::{Index, Place};
use crate::ranges::read_exact;
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use cairn_core::asl::{Location, ObjectKey};
use cairn_core::{BlockIo, Folder, IoFuture, Key, MemoryIo, Written};

/// The data blocks start this far apart in the file, and each runs to its end.
const STRIDE: u64 = 1 << 29;
/// Beyond the ids by which the engine tells a new store from a damaged one.
const FIRST_BLOCK: u64 = 1 << 32;

pub struct Storage {
    file: Rc<dyn File>,
    index: Rc<Index>,
    memory: MemoryIo,
}

impl Storage {
    pub fn new(file: Rc<dyn File>, index: Rc<Index>) -> Self {
        Self { file, index, memory: MemoryIo::default() }
    }
}

fn location(Place { encoding, offset, stored_len, plain_len }: Place) -> Location {
    let (block, offset) = (FIRST_BLOCK + offset / STRIDE, (offset % STRIDE) as u32);
    Location { block, offset, stored_len, plain_len, encoding }
}

impl BlockIo for Storage {
    fn read(&self, key: Key, offset: u64, len: usize) -> IoFuture<Option<Vec<u8>>> {
        let Some(block) =
            key.number.checked_sub(FIRST_BLOCK).filter(|_| key.folder == Folder::Data)
        else {
            return self.memory.read(key, offset, len);
        };
        let read = read_exact(&self.file, block * STRIDE + offset, len);
        Box::pin(async { read.await.map(Some) })
    }

    fn write(&self, key: Key, bytes: Vec<u8>) -> IoFuture<Written> {
        self.memory.write(key, bytes)
    }

    fn delete(&self, key: Key) -> IoFuture<()> {
        self.memory.delete(key)
    }

    fn locate(&self, keys: &[ObjectKey]) -> Option<IoFuture<Vec<Option<Location>>>> {
        let (index, keys) = (self.index.clone(), keys.to_vec());
        Some(Box::pin(async move {
            Ok(index.locate(&keys).await?.into_iter().map(|place| place.map(location)).collect())
        }))
    }
}
