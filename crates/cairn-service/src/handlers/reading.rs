//! Getting a file or a tree.

use super::records::kind;
use crate::call::{Answer, Call, Handler};
use crate::download::Download;
use crate::{Error, Reply};
use cairn_core::Kind;
use cairn_protocol::Hex;
use cairn_protocol::reading::{ChunkFields, ChunkPage, Chunks, Get, Next, Opened, Piece, Release};

const PAGE_CHUNKS: usize = 1024;

impl Handler for Get {
    async fn handle(self, call: Call) -> Answer<Self> {
        let store = &call.store_at(self.at.as_deref())?;
        if self.touch == Some(true) {
            // A store that is full or read-only can still be read.
            _ = Box::pin(store.touch(&self.id)).await;
        }
        let is_range = self.offset.is_some() || self.length.is_some();
        let wants_tree = self.trees == Some(true) && !is_range;
        let path = self.path.as_ref().map(|path| &path.0[..]);
        let found =
            store.find(&self.id, path, if wants_tree { Kind::Tree } else { Kind::File }).await?;
        let artifact = found.artifact;
        let mut download = Download { found, file: None, tree: None };
        let mut length = artifact.size;
        if is_range && artifact.kind == Kind::Tree {
            let message = "a range needs a file, and this is a directory: pick a file inside it";
            return Err(Error::invalid(message));
        } else if wants_tree && artifact.kind == Kind::Tree {
            download.tree = Some(store.walk(&artifact)?);
        } else {
            let file = store.read(&artifact, self.offset.unwrap_or(0), self.length)?;
            let file = if self.strict == Some(true) { file.strict() } else { file };
            length = download.file.insert(file).remaining();
        }
        let data = download.next_bytes().await;
        let data = store.explain(&download.found, data).await?;
        let reader = (!download.is_done()).then(|| call.service.downloads.add(Box::new(download)));
        let (reference, size) = (artifact.reference.to_string(), artifact.size);
        let opened = Opened { reference, size, kind: kind(artifact.kind), length, reader };
        Ok(Reply::new(&opened).with_data(data))
    }
}

impl Handler for Next {
    async fn handle(self, call: Call) -> Answer<Self> {
        let downloads = &call.service.downloads;
        let mut download = downloads.take(self.reader)?;
        let store = call.store()?;
        let read = match download.tree {
            Some(_) => download.next_items(store).await.map(|(items, data)| (Some(items), data)),
            None => download.next_bytes().await.map(|data| (None, data)),
        };
        let (items, data) = store.explain(&download.found, read).await?;
        let reader = (!download.is_done()).then(|| downloads.put_back(self.reader, download));
        Ok(Reply::new(&Piece { reader, items }).with_data(data))
    }
}

impl Handler for Release {
    async fn handle(self, call: Call) -> Answer<Self> {
        _ = call.service.downloads.take(self.reader);
        Ok(Reply::done())
    }
}

/// Lists the chunks of a file, which shows what two versions share.
impl Handler for Chunks {
    async fn handle(self, call: Call) -> Answer<Self> {
        let store = call.store()?;
        let file = store.find(&self.id, None, Kind::File).await?.artifact;
        let mut reader = store.read(&file, self.offset.unwrap_or(0), None)?;
        let mut chunks = Vec::new();
        while reader.remaining() > 0 && chunks.len() < PAGE_CHUNKS {
            for link in reader.next_chunks().await? {
                chunks.push(ChunkFields { digest: Hex(link.digest.to_vec()), size: link.len });
            }
        }
        let next = (reader.remaining() > 0).then(|| file.len - reader.remaining());
        Ok(Reply::new(&ChunkPage { reference: file.reference.to_string(), chunks, next }))
    }
}
