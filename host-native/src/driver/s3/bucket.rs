//! Blocking requests for the objects under one prefix, tried again with back-off.

use std::ops::Range;
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{fmt, thread};

use bytes::Bytes;
use futures_util::TryStreamExt;
use object_store::aws::AmazonS3;
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::path::Path;
use object_store::{GetOptions, GetResult, ObjectStore, ObjectStoreExt, PutMode};
use tokio::runtime::Runtime;

use super::failure::Failure;
use super::settings::{self, Settings};
use crate::driver::Written;
use crate::os::mapped::Mapped;
use crate::{Error, ErrorKind, Result};

/// The pauses double from the first to the longest, and come to about 25 s in all.
const TRIES: u32 = 13;
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// A server that cannot be reached at the very start is likely to be mistyped.
const TRIES_TO_CONNECT: u32 = 4;
/// Bounds the tries of a request that times out.
const GIVE_UP_AFTER: Duration = Duration::from_secs(300);
const NAMES_LISTED: usize = 64;

pub struct Bucket {
    runtime: &'static Runtime,
    client: AmazonS3,
    server: String,
    name: String,
    prefix: Path,
}

/// Some of an object's bytes.
#[derive(Clone, Default)]
pub struct Part {
    pub bytes: Bytes,
    pub object_len: u64,
    pub etag: Option<String>,
}

impl Bucket {
    /// Sends nothing yet.
    pub fn new(place: &str) -> Result<Self> {
        let (name, prefix) = settings::parse_place(place)?;
        let settings = Settings::from_environment()?;
        let runtime = crate::net::runtime()?;
        let (client, server) = (settings.client(name)?, settings.server());
        Ok(Self { runtime, client, server, name: name.to_owned(), prefix })
    }

    pub fn server(&self) -> &str {
        &self.server
    }

    /// Tells this place from all others.
    pub fn identity(&self) -> String {
        format!("{} {self}", self.server)
    }

    /// The names of the first few objects.
    pub fn first_names(&self) -> Result<Vec<String>> {
        let folder =
            if self.prefix.is_root() { String::new() } else { format!("{}/", self.prefix) };
        let mut tries = Tries::new();
        let page = loop {
            let (client, folder) = (self.client.clone(), folder.clone());
            let options = PaginatedListOptions { max_keys: Some(NAMES_LISTED), ..<_>::default() };
            match self.send(async move { client.list_paginated(Some(&folder), options).await }) {
                Ok(page) => break page,
                Err(failure) => {
                    let is_hopeless = matches!(failure, Failure::Unreachable(_))
                        && tries.made >= TRIES_TO_CONNECT;
                    if is_hopeless || !tries.pause_after(&failure) {
                        return Err(self.explain(&failure, false));
                    }
                }
            }
        };
        // This leaves out the empty object by which a web console marks the prefix as a folder.
        let names = page.result.objects.iter().map(|object| object.location.as_ref());
        Ok(names.filter_map(|name: &str| name.strip_prefix(&folder)).map(str::to_owned).collect())
    }

    /// The part of `range` that the object has. `None` if it is absent.
    pub fn get(&self, name: &str, range: Range<u64>) -> Result<Option<Part>> {
        self.get_unless_same(name, range, None)
    }

    /// As `get`, but `known` is given back, and not sent again, if the object has not changed.
    pub fn get_unless_same(
        &self,
        name: &str,
        range: Range<u64>,
        known: Option<Part>,
    ) -> Result<Option<Part>> {
        let etag = known.as_ref().and_then(|known| known.etag.clone());
        let options = GetOptions::new().with_range(Some(range)).with_if_none_match(etag);
        let got = Tries::repeat(|| {
            let (client, path, options) = (self.client.clone(), self.path(name), options.clone());
            self.send(async move {
                let reply = client.get_opts(&path, options).await?;
                let (object_len, etag) = (reply.meta.size, reply.meta.e_tag.clone());
                Ok(Part { bytes: body(reply).await?, object_len, etag })
            })
        });
        match got {
            Ok(part) => Ok(Some(part)),
            Err(failure) if failure.is_absence() => Ok(None),
            Err(failure) if failure.status() == Some(304) && known.is_some() => Ok(known),
            // The range starts past the end.
            Err(failure) if failure.status() == Some(416) => Ok(Some(Part::default())),
            Err(failure) => Err(self.explain(&failure, false)),
        }
    }

    /// Creates an object unless it exists.
    pub fn create(&self, name: &str, bytes: &Bytes) -> Result<Written> {
        let mut tries = Tries::new();
        loop {
            // A try that seemed to fail may have worked, or may yet.
            let is_repeat = tries.made > 1;
            match self.put_if_absent(name, bytes) {
                Ok(Written::AlreadyExists) if is_repeat => {
                    let found = self.get(name, 0..bytes.len() as u64 + 1).map_err(uncertain)?;
                    let is_ours = found.is_some_and(|found| found.bytes == bytes);
                    return Ok(if is_ours { Written::Created } else { Written::AlreadyExists });
                }
                Ok(written) => return Ok(written),
                Err(failure) if tries.pause_after(&failure) => {}
                Err(failure) if is_repeat => return Err(uncertain(self.explain(&failure, true))),
                Err(failure) => return Err(self.explain(&failure, true)),
            }
        }
    }

    /// Whether the server refuses to create an object because it exists, whoever made it.
    pub fn is_create_refused(&self, name: &str, bytes: &Bytes) -> Result<bool> {
        let written = Tries::repeat(|| self.put_if_absent(name, bytes));
        Ok(written.map_err(|failure| self.explain(&failure, true))? == Written::AlreadyExists)
    }

    pub fn delete(&self, name: &str) -> Result<()> {
        let deleted = Tries::repeat(|| {
            let (client, path) = (self.client.clone(), self.path(name));
            self.send(async move { client.delete(&path).await })
        });
        match deleted {
            Err(failure) if !failure.is_absence() => Err(self.explain(&failure, true)),
            _ => Ok(()),
        }
    }

    fn put_if_absent(&self, name: &str, bytes: &Bytes) -> Result<Written, Failure> {
        let (client, path, payload) = (self.client.clone(), self.path(name), bytes.clone().into());
        match self
            .send(async move { client.put_opts(&path, payload, PutMode::Create.into()).await })
        {
            Ok(_) => Ok(Written::Created),
            Err(Failure::Status(304 | 412, _)) => Ok(Written::AlreadyExists),
            Err(failure) => Err(failure),
        }
    }

    fn send<T: Send + 'static>(
        &self,
        request: impl Future<Output = object_store::Result<T>> + Send + 'static,
    ) -> Result<T, Failure> {
        let (report, reply) = mpsc::channel();
        self.runtime.spawn(async move { report.send(request.await).is_ok() });
        let reply = reply.recv().map_err(|_| Failure::Strange("the client panicked".to_owned()))?;
        Ok(reply?)
    }

    fn path(&self, name: &str) -> Path {
        self.prefix.parts().chain(name.split('/').map(Into::into)).collect()
    }

    fn explain(&self, failure: &Failure, is_change: bool) -> Error {
        failure.explain(&self.server, &self.name, is_change)
    }
}

impl fmt::Display for Bucket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "s3://{}/{}", self.name, self.prefix)
    }
}

async fn body(reply: GetResult) -> object_store::Result<Bytes> {
    let failed = |cause: Error| object_store::Error::Generic { store: "S3", source: cause.into() };
    let len = (reply.range.end - reply.range.start) as usize;
    let (mut body, mut pieces) = (Mapped::with_capacity(len).map_err(failed)?, reply.into_stream());
    while let Some(piece) = pieces.try_next().await? {
        body.receive(&piece).map_err(failed)?;
    }
    Ok(body.into_bytes())
}

/// The engine takes any other kind of failure as proof that nothing was written.
fn uncertain(error: Error) -> Error {
    Error::new(ErrorKind::Io, error.to_string())
}

struct Tries {
    /// Counts the one in hand.
    made: u32,
    began: Instant,
}

impl Tries {
    fn new() -> Self {
        Self { made: 1, began: Instant::now() }
    }

    fn repeat<T>(mut request: impl FnMut() -> Result<T, Failure>) -> Result<T, Failure> {
        let mut tries = Self::new();
        loop {
            match request() {
                Err(failure) if tries.pause_after(&failure) => {}
                result => return result,
            }
        }
    }

    /// Waits before the next try, or returns false if there is to be none.
    fn pause_after(&mut self, failure: &Failure) -> bool {
        if !failure.is_passing() || self.made == TRIES || self.began.elapsed() > GIVE_UP_AFTER {
            return false;
        }
        let pause = LONGEST_PAUSE.min(FIRST_PAUSE * (1 << (self.made - 1)));
        // Jitter keeps writers that clashed from clashing again.
        let chance = f64::from(getrandom::u32().unwrap_or(0)) / f64::from(u32::MAX);
        thread::sleep(pause.mul_f64(0.5 + chance / 2.0));
        self.made += 1;
        true
    }
}
