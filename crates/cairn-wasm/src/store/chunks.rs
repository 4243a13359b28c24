//! Lists the chunks of a file, which shows what two versions share.

use super::reply::Reply;
use crate::code::Result;
use cairn_core::{Kind, Store};
use serde_json::json;

const PAGE_CHUNKS: usize = 1024;

pub async fn page(store: &Store, id: &str, offset: u64) -> Result<Reply> {
    let file = store.find(id, None, Kind::File).await?.artifact;
    let mut reader = store.read(&file, offset, None)?;
    let mut chunks = Vec::new();
    while reader.remaining() > 0 && chunks.len() < PAGE_CHUNKS {
        for link in reader.next_chunks().await? {
            chunks.push(json!({ "digest": hex::encode(link.digest), "size": link.len }));
        }
    }
    let next = (reader.remaining() > 0).then(|| file.len - reader.remaining());
    Ok(Reply::new(&json!({ "ref": file.reference.to_string(), "chunks": chunks, "next": next })))
}
