//! Streaming an artifact out.

use std::future::poll_fn;
use std::io::{self, SeekFrom};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use cairn_protocol::reading::{Get, Next, Opened, Release};
use cairn_protocol::repair::Verify;
use tokio::io::{AsyncRead, AsyncSeek, ReadBuf};
use tokio::sync::mpsc::{self, Receiver, Sender};

use super::{BlobError, Result};
use crate::Entry;
use crate::engine::shared::SharedEngine;

/// An artifact on its way out. Each chunk is checked before it is returned, and the last piece waits
/// until the whole has matched its checksum. In an artifact of 4 MiB or more, a seek forgoes that.
pub struct BlobReader {
    engine: Arc<SharedEngine>,
    checksum: String,
    size: u64,
    chunk_size: usize,
    position: u64,
    /// The bytes at `position`.
    unread: Bytes,
    /// What follows `unread`. It starts with the first read, and again after a seek or a failure.
    download: Option<Download>,
    /// Until a seek, a download that starts again must still end with the hash of the whole.
    is_strict: bool,
}

impl BlobReader {
    pub(super) fn new(engine: Arc<SharedEngine>, entry: Entry, chunk_size: usize) -> Self {
        let Entry { reference: checksum, size, .. } = entry;
        Self {
            engine,
            checksum,
            size,
            chunk_size,
            position: 0,
            unread: Bytes::new(),
            download: None,
            is_strict: true,
        }
    }

    /// The bytes up to the next multiple of `chunk_size`, or `None` at the end.
    pub async fn next_chunk(&mut self) -> Result<Option<Vec<u8>>> {
        let chunk_size = self.chunk_size as u64;
        let chunk = self.read_up_to(chunk_size - self.position % chunk_size).await?;
        Ok((!chunk.is_empty()).then_some(chunk))
    }

    /// All that has not been read yet.
    pub async fn read_all(&mut self) -> Result<Vec<u8>> {
        self.read_up_to(u64::MAX).await
    }

    /// Fills some of `buffer` and returns the count, which is 0 at the end.
    pub async fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        Ok(tokio::io::AsyncReadExt::read(self, buffer).await?)
    }

    /// Hashes the whole artifact, and goes back to its start.
    pub async fn verify(&mut self) -> Result<bool> {
        self.move_to(0);
        self.is_strict = true;
        is_sound(&self.engine, &self.checksum).await
    }

    pub fn checksum(&self) -> &str {
        &self.checksum
    }

    pub fn total_size(&self) -> usize {
        self.size as usize
    }

    /// The position in the artifact, which a seek moves too.
    pub fn bytes_read(&self) -> usize {
        self.position as usize
    }

    pub fn chunk_count(&self) -> usize {
        self.total_size().div_ceil(self.chunk_size)
    }

    /// If this fails or is dropped half-way, the position stays where it was.
    async fn read_up_to(&mut self, limit: u64) -> Result<Vec<u8>> {
        let wanted = limit.min(self.size.saturating_sub(self.position)) as usize;
        let mut attempt = Attempt { start: self.position, reader: self };
        let mut bytes = Vec::new();
        while bytes.len() < wanted {
            poll_fn(|context| attempt.reader.poll_fill(context)).await?;
            bytes.extend_from_slice(&attempt.reader.take_unread(wanted - bytes.len()));
        }
        attempt.start = attempt.reader.position;
        Ok(bytes)
    }

    /// Leaves `unread` empty only at the end.
    fn poll_fill(&mut self, context: &mut Context) -> Poll<Result<()>> {
        while self.unread.is_empty() && self.position < self.size {
            let start =
                || Download::start(&self.engine, &self.checksum, self.position, self.is_strict);
            let piece = ready!(self.download.get_or_insert_with(start).0.poll_recv(context));
            let piece =
                piece.unwrap_or_else(|| Err(cut_short())).inspect_err(|_| self.download = None);
            self.unread = piece?.unwrap_or_default().into();
        }
        Poll::Ready(Ok(()))
    }

    fn take_unread(&mut self, limit: usize) -> Bytes {
        let bytes = self.unread.split_to(limit.min(self.unread.len()));
        self.position += bytes.len() as u64;
        bytes
    }

    fn move_to(&mut self, position: u64) {
        match position.checked_sub(self.position) {
            Some(ahead) if ahead <= self.unread.len() as u64 => self.unread.advance(ahead as usize),
            _ => (self.unread, self.download) = (Bytes::new(), None),
        }
        self.position = position;
    }
}

/// Takes a reader back to `start` when it is dropped.
struct Attempt<'a> {
    reader: &'a mut BlobReader,
    start: u64,
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        self.reader.move_to(self.start);
    }
}

impl AsyncRead for BlobReader {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        ready!(self.poll_fill(context))?;
        buffer.put_slice(&self.take_unread(buffer.remaining()));
        Poll::Ready(Ok(()))
    }
}

/// As in a file, a seek may pass the end, and reads there give nothing.
impl AsyncSeek for BlobReader {
    fn start_seek(mut self: Pin<&mut Self>, target: SeekFrom) -> io::Result<()> {
        let position = match target {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.size.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        let outside =
            || io::Error::new(io::ErrorKind::InvalidInput, "cannot seek before the start");
        let position = position.ok_or_else(outside)?;
        self.is_strict = position == 0 || (self.is_strict && position == self.position);
        self.move_to(position);
        Ok(())
    }

    fn poll_complete(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<u64>> {
        Poll::Ready(Ok(self.position))
    }
}

/// Pieces, then `None`, from a task that stays a piece ahead and ends when this is dropped.
pub(super) struct Download(Receiver<Piece>);

type Piece = Result<Option<Vec<u8>>>;

impl Download {
    pub fn start(engine: &Arc<SharedEngine>, id: &str, offset: u64, is_strict: bool) -> Self {
        let (pieces, receiver) = mpsc::channel(1);
        let (engine, offset, strict) = (Arc::clone(engine), Some(offset), Some(is_strict));
        let get = Get { id: id.to_owned(), offset, strict, ..Get::default() };
        tokio::spawn(async move {
            let end = fetch(&engine, &get, &pieces).await;
            let _ = pieces.send(end.map(|()| None)).await;
        });
        Self(receiver)
    }

    pub async fn collect(mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while let Some(piece) = self.0.recv().await.ok_or_else(cut_short)?? {
            bytes.extend_from_slice(&piece);
        }
        Ok(bytes)
    }
}

async fn fetch(engine: &SharedEngine, get: &Get, pieces: &Sender<Piece>) -> Result<()> {
    let (Opened { mut reader, .. }, mut data) = engine.exchange(get, &[]).await?;
    loop {
        let is_wanted = pieces.send(Ok(Some(data))).await.is_ok();
        let Some(open) = reader else { return Ok(()) };
        if !is_wanted {
            engine.ask(&Release { reader: open }).await?;
            return Ok(());
        }
        let (next, bytes) = engine.exchange(&Next { reader: open }, &[]).await?;
        (reader, data) = (next.reader, bytes);
    }
}

fn cut_short() -> BlobError {
    BlobError::IoError("the download ended early".to_owned())
}

pub(super) async fn is_sound(engine: &SharedEngine, id: &str) -> Result<bool> {
    engine.driver().forget_cached();
    let found = engine.ask(&Verify { id: Some(id.to_owned()) }).await?;
    Ok(found.damaged.is_empty())
}
