//! A bundle as a store's storage. It has only data blocks, which are stretches of the file.

use crate::File;
use crate::index::{Index, Place};
use crate::ranges::read_exact;
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use cairn_core::asl::{Location, ObjectKey};
use cairn_core::{BlockIo, Error, ErrorKind, Folder, IoFuture, Key, Written};

/// The data blocks start this far apart in the file, and each runs to its end.
const STRIDE: u64 = 1 << 29;

pub struct Storage {
    file: Rc<dyn File>,
    index: Rc<Index>,
}

impl Storage {
    pub fn new(file: Rc<dyn File>, index: Rc<Index>) -> Self {
        Self { file, index }
    }
}

fn location(Place { encoding, offset, stored_len, plain_len }: Place) -> Location {
    let (block, offset) = (offset / STRIDE, (offset % STRIDE) as u32);
    Location { block, offset, stored_len, plain_len, encoding }
}

fn read_only<T: 'static>() -> IoFuture<T> {
    Box::pin(async { Err(Error::new(ErrorKind::ReadOnly, "a bundle cannot be changed")) })
}

impl BlockIo for Storage {
    fn read(&self, key: Key, offset: u64, len: usize) -> IoFuture<Option<Vec<u8>>> {
        if key.folder != Folder::Data {
            return Box::pin(async { Ok(None) });
        }
        let read = read_exact(&self.file, key.number * STRIDE + offset, len);
        Box::pin(async { read.await.map(Some) })
    }

    fn write(&self, _: Key, _: Vec<u8>) -> IoFuture<Written> {
        read_only()
    }

    fn delete(&self, _: Key) -> IoFuture<()> {
        read_only()
    }

    fn locate(&self, keys: &[ObjectKey]) -> Option<IoFuture<Vec<Option<Location>>>> {
        let (index, keys) = (self.index.clone(), keys.to_vec());
        Some(Box::pin(async move {
            Ok(index.locate(&keys).await?.into_iter().map(|place| place.map(location)).collect())
        }))
    }
}
