//! One round on `tensor_blob`, which keeps everything in memory.

mod round;

use tensor_blob::{BlobConfig, BlobStore, PutOptions};

#[tokio::main]
async fn main() {
    let store = tensor_store::TensorStore::new();
    round::play(BlobStore::new(store, BlobConfig::default()).await.unwrap()).await;
}
