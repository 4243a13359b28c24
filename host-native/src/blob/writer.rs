//! Streaming an artifact in.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use cairn_protocol::writing::{Abort, Begun, Commit, Write};
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use super::config::check_size;
use super::{BlobConfig, BlobError, Result};
use crate::engine::shared::SharedEngine;
use crate::files::PIECE_SIZE;
use crate::os::now;
use crate::{Kind, PutOptions};

/// An artifact on its way in. It exists once [`finish`](Self::finish) returns; a writer that is
/// dropped, or has failed, leaves nothing behind.
pub struct BlobWriter {
    id: String,
    /// Leads to `upload`. It is replaced by the first failure, which every later call repeats.
    pipe: Result<DuplexStream>,
    /// A task of its own, so that it can clean up after a writer that is dropped at any point.
    upload: JoinHandle<Result<()>>,
    commit: oneshot::Sender<()>,
    bytes_written: usize,
    is_shut_down: bool,
    chunk_size: usize,
    max_size: Option<usize>,
}

impl BlobWriter {
    pub(super) async fn begin(
        engine: Arc<SharedEngine>,
        id: String,
        options: PutOptions,
        config: &BlobConfig,
    ) -> Result<Self> {
        let (pipe, input) = tokio::io::duplex(PIECE_SIZE);
        let (begun, has_begun) = oneshot::channel();
        let (commit, may_commit) = oneshot::channel();
        let mut upload = tokio::spawn(upload(engine, options, begun, input, may_commit));
        if has_begun.await.is_err() {
            outcome((&mut upload).await)?;
        }
        Ok(Self {
            id,
            pipe: Ok(pipe),
            upload,
            commit,
            bytes_written: 0,
            is_shut_down: false,
            chunk_size: config.chunk_size,
            max_size: config.max_artifact_size,
        })
    }

    /// Takes all of `data`, waiting while the store is behind.
    pub async fn write(&mut self, data: &[u8]) -> Result<()> {
        Ok(self.write_all(data).await?)
    }

    /// Makes the artifact durable, and returns its id.
    pub async fn finish(self) -> Result<String> {
        drop(self.pipe?);
        if self.bytes_written == 0 {
            return Err(BlobError::EmptyData);
        }
        // If the upload has failed already, its outcome says why.
        let _ = self.commit.send(());
        outcome(self.upload.await).map(|()| self.id)
    }

    pub fn bytes_written(&self) -> usize {
        self.bytes_written
    }

    /// How many whole pieces of `chunk_size` have been written.
    pub fn chunks_written(&self) -> usize {
        self.bytes_written / self.chunk_size
    }

    fn poll_take(&mut self, context: &mut Context, data: &[u8]) -> Poll<Result<usize>> {
        let pipe = self.pipe.as_mut().map_err(|error| error.clone())?;
        check_size(self.bytes_written + data.len(), self.max_size)?;
        match ready!(Pin::new(pipe).poll_write(context, data)) {
            Ok(count) => {
                self.bytes_written += count;
                Poll::Ready(Ok(count))
            }
            Err(closed) => {
                outcome(ready!(Pin::new(&mut self.upload).poll(context)))?;
                Poll::Ready(Err(closed.into()))
            }
        }
    }
}

/// Neither `flush` nor `shutdown` makes anything durable: only [`BlobWriter::finish`] does.
impl AsyncWrite for BlobWriter {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        if self.is_shut_down {
            return Poll::Ready(Err(io::Error::other("the writer has been shut down")));
        }
        let taken = ready!(self.poll_take(context, data));
        Poll::Ready(Ok(taken.inspect_err(|error| self.pipe = Err(error.clone()))?))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(self.pipe.as_ref().map(drop).map_err(|error| error.clone().into()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.is_shut_down = true;
        self.poll_flush(context)
    }
}

async fn upload(
    engine: Arc<SharedEngine>,
    options: PutOptions,
    begun: oneshot::Sender<()>,
    mut input: DuplexStream,
    may_commit: oneshot::Receiver<()>,
) -> Result<()> {
    let Begun { upload, .. } = engine.ask(&options.begin_request(Kind::File)).await?;
    let _ = begun.send(());

    let mut piece = Vec::new();
    while (&mut input).take(PIECE_SIZE as u64).read_to_end(&mut piece).await? > 0 {
        engine.exchange(&Write { upload }, &piece).await?;
        piece.clear();
    }
    match may_commit.await {
        Ok(()) => _ = engine.ask(&Commit { upload, now: now() }).await?,
        Err(_) => _ = engine.ask(&Abort { upload }).await?,
    }
    Ok(())
}

/// The result of a task, which is lost only if it panics or its runtime ends.
pub(super) fn outcome<T>(joined: Result<Result<T>, tokio::task::JoinError>) -> Result<T> {
    joined.unwrap_or_else(|cause| Err(BlobError::IoError(cause.to_string())))
}
