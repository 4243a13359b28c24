//! A bundle's bytes, on a disk or behind a URL.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use cairn_protocol::transfers::Ask;
use reqwest::header::{ACCEPT_ENCODING, CONTENT_RANGE, RANGE};
use reqwest::{Response, StatusCode};

use crate::driver::{Key, Location, Written};
use crate::error::{FileContext, engine_failed};
use crate::net::http::{self, Failure, Http, SYNC_HEADER};
use crate::os::mapped::Mapped;
use crate::{Driver, Error, ErrorKind, Interrupt, Result};

const MAGIC: &[u8] = b"SFVR";

pub struct BundleFile {
    size: u64,
    /// The file itself, or the copy that a server sent when it was asked for a range.
    local: OnceLock<File>,
    http: Option<Http>,
    fetched: AtomicU64,
}

enum Fetched {
    Range { bytes: Bytes, size: u64 },
    Whole { file: File, size: u64 },
    SyncServer,
}

impl BundleFile {
    pub fn open(location: &Path) -> Result<Self> {
        let Location::Web(url) = Location::parse(location)? else { return Self::on_disk(location) };
        let server =
            || Error::invalid("that is a server, not a bundle: pull from it or push to it");
        Self::on_web(Http::new(url, http::TIMEOUT, Interrupt::default())?)?.ok_or_else(server)
    }

    pub fn on_disk(path: &Path) -> Result<Self> {
        let size = match path.metadata() {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                let message = format!("there is no bundle at {}", path.display());
                return Err(Error::new(ErrorKind::NotFound, message));
            }
            Ok(found) if !found.is_file() => {
                return Err(Error::invalid(format!("{} is not a file", path.display())));
            }
            found => found.or_cannot("read", path)?.len(),
        };
        let local = File::open(path).or_cannot("read", path)?.into();
        Ok(Self { size, local, http: None, fetched: 0.into() })
    }

    /// `None` if the URL is that of a `cairn serve`.
    pub fn on_web(http: Http) -> Result<Option<Self>> {
        let (size, local, fetched) = match fetch(&http, 0, 1)? {
            Fetched::SyncServer => return Ok(None),
            Fetched::Range { size, .. } => (size, OnceLock::new(), 1),
            Fetched::Whole { file, size } => (size, file.into(), size),
        };
        Ok(Some(Self { size, local, http: Some(http), fetched: fetched.into() }))
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// The bytes fetched since the last call.
    pub fn take_count(&self) -> u64 {
        self.fetched.swap(0, Relaxed)
    }

    pub fn answer(&self, ask: Ask) -> Result<Bytes> {
        match ask {
            Ask::Range { offset, length } => match self.fetch_range(offset, length)? {
                Some(bytes) => Ok(bytes),
                None => Mapped::filled(length, |buffer| self.read_local(offset, buffer)),
            },
            Ask::Wants { .. } | Ask::Pages { .. } => {
                Err(engine_failed("it takes a bundle for a store"))
            }
        }
    }

    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        match self.fetch_range(offset, buffer.len())? {
            Some(bytes) => buffer.copy_from_slice(&bytes),
            None => self.read_local(offset, buffer)?,
        }
        Ok(())
    }

    /// `None` if the bytes are on this machine.
    fn fetch_range(&self, offset: u64, len: usize) -> Result<Option<Bytes>> {
        match &self.http {
            None => _ = self.fetched.fetch_add(len as u64, Relaxed),
            Some(_) if self.local.get().is_some() || len == 0 => {}
            Some(http) => match fetch(http, offset, len)? {
                Fetched::Range { bytes, size } if size == self.size => {
                    self.fetched.fetch_add(len as u64, Relaxed);
                    return Ok(Some(bytes));
                }
                Fetched::Whole { file, size } if size == self.size => {
                    self.fetched.fetch_add(size, Relaxed);
                    _ = self.local.set(file);
                }
                _ => return Err(changed().within(http)),
            },
        }
        Ok(None)
    }

    fn read_local(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        match self.local.get().map(|file| file.read_exact_at(buffer, offset)) {
            Some(Err(cause)) if cause.kind() == io::ErrorKind::UnexpectedEof => Err(changed()),
            Some(Err(cause)) => Err(Error::io("read the bundle", cause)),
            _ => Ok(()),
        }
    }
}

/// Whether `path` is a file that starts as a bundle does, or is named as one.
pub fn is_at(path: &Path) -> bool {
    let mut start = [0; 4];
    let read = |file: File| file.read_exact_at(&mut start, 0);
    path.is_file()
        && (path.extension().is_some_and(|it| it == "rvf")
            || (File::open(path).and_then(read).is_ok() && start == MAGIC))
}

pub fn read_only() -> Error {
    Error::new(ErrorKind::ReadOnly, "a bundle cannot be changed: `bundle create` makes a new one")
}

fn changed() -> Error {
    Error::new(ErrorKind::Corrupt, "the bundle has changed while it was read, or its size is wrong")
}

fn fetch(http: &Http, offset: u64, len: usize) -> Result<Fetched> {
    let range = format!("{offset}-{}", offset + len as u64 - 1);
    http.run(true, || {
        let request = http.client.get(http.url.clone()).header(ACCEPT_ENCODING, "identity");
        let (request, range) = (request.header(RANGE, format!("bytes={range}")), range.clone());
        async move {
            let response = request.send().await?;
            match response.status() {
                _ if response.headers().contains_key(SYNC_HEADER) => Ok(Fetched::SyncServer),
                StatusCode::OK => download(response).await,
                StatusCode::PARTIAL_CONTENT => {
                    let stated =
                        response.headers().get(CONTENT_RANGE).and_then(|it| it.to_str().ok());
                    let size = stated.and_then(|it| it.strip_prefix(&format!("bytes {range}/")));
                    let size = size.and_then(|size| size.parse().ok()).ok_or_else(changed)?;
                    let bytes = http::body(response, len).await?;
                    if bytes.len() < len {
                        Err(changed().into())
                    } else {
                        Ok(Fetched::Range { bytes, size })
                    }
                }
                StatusCode::RANGE_NOT_SATISFIABLE => Err(changed().into()),
                status => Err(status.into()),
            }
        }
    })
}

/// Stops early at what is surely no bundle, and leaves it to the engine to say so.
async fn download(mut response: Response) -> Result<Fetched, Failure> {
    let failed = |cause| Error::io("keep the download in a temporary file", cause);
    let (mut file, mut size) = (tempfile::tempfile().map_err(failed)?, 0);
    while let Some(piece) = response.chunk().await? {
        file.write_all(&piece).map_err(failed)?;
        let is_other =
            size == 0 && piece.iter().zip(MAGIC).any(|(found, expected)| found != expected);
        size += piece.len() as u64;
        if is_other {
            break;
        }
    }
    Ok(Fetched::Whole { file, size })
}

/// The engine sees the file as its only block.
impl Driver for BundleFile {
    fn read(&self, _key: &Key, offset: u64, buffer: &mut [u8]) -> Result<Option<usize>> {
        self.read_at(offset, buffer)?;
        Ok(Some(buffer.len()))
    }

    fn write(&self, _key: &Key, _bytes: &[u8]) -> Result<Written> {
        Err(read_only())
    }

    fn delete(&self, _key: &Key) -> Result<()> {
        Err(read_only())
    }

    fn is_remote(&self) -> bool {
        self.local.get().is_none()
    }

    fn bundle_size(&self) -> Option<u64> {
        Some(self.size)
    }
}
