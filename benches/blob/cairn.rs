//! One round on Cairn's `BlobStore`: in the directory `CAIRN_STORE`, or without that in memory.

mod round;

use std::collections::HashMap;
use std::sync::{Arc, RwLock};

use cairn::blob::{BlobConfig, BlobStore, PutOptions};
use cairn::driver::{Key, Written};
use cairn::{Access, Driver, Result, Store};

#[derive(Default)]
struct Memory(RwLock<HashMap<String, Vec<u8>>>);

impl Driver for Memory {
    fn read(&self, key: &Key, offset: u64, buffer: &mut [u8]) -> Result<Option<usize>> {
        Ok(self.0.read().unwrap().get(&key.to_string()).map(|block| {
            let rest = block.get(offset as usize..).unwrap_or_default();
            let count = rest.len().min(buffer.len());
            buffer[..count].copy_from_slice(&rest[..count]);
            count
        }))
    }

    fn write(&self, key: &Key, bytes: &[u8]) -> Result<Written> {
        let mut blocks = self.0.write().unwrap();
        if blocks.contains_key(&key.to_string()) {
            return Ok(Written::AlreadyExists);
        }
        blocks.insert(key.to_string(), bytes.to_vec());
        Ok(Written::Created)
    }

    fn delete(&self, key: &Key) -> Result<()> {
        self.0.write().unwrap().remove(&key.to_string());
        Ok(())
    }
}

#[tokio::main]
async fn main() {
    let store = match std::env::var_os("CAIRN_STORE") {
        Some(directory) => Store::open(directory, Access::Create),
        None => Store::with_driver(Arc::new(Memory::default()), Access::Create),
    };
    round::play(BlobStore::new(store.unwrap(), BlobConfig::default()).await.unwrap()).await;
}
