//! Blocks kept in memory.

use crate::{BlockIo, IoFuture, Key, Written};
use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::collections::btree_map::Entry;
use alloc::vec::Vec;
use core::cell::RefCell;
use core::future::ready;

#[derive(Clone, Default)]
pub struct MemoryIo {
    pub blocks: RefCell<BTreeMap<Key, Vec<u8>>>,
}

impl BlockIo for MemoryIo {
    fn read(&self, key: Key, offset: u64, len: usize) -> IoFuture<Option<Vec<u8>>> {
        let range = self.blocks.borrow().get(&key).map(|block| {
            let rest = &block[offset.min(block.len() as u64) as usize..];
            rest[..len.min(rest.len())].to_vec()
        });
        Box::pin(ready(Ok(range)))
    }

    fn write(&self, key: Key, bytes: Vec<u8>) -> IoFuture<Written> {
        let written = match self.blocks.borrow_mut().entry(key) {
            Entry::Occupied(_) => Written::Exists,
            Entry::Vacant(slot) => {
                slot.insert(bytes);
                Written::Created
            }
        };
        Box::pin(ready(Ok(written)))
    }

    fn delete(&self, key: Key) -> IoFuture<()> {
        self.blocks.borrow_mut().remove(&key);
        Box::pin(ready(Ok(())))
    }
}
