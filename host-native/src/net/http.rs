//! Blocking requests to one URL, which an interrupt ends at once.

use std::error::Error as _;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{fmt, iter};

use bytes::Bytes;
use reqwest::{Client, Response, StatusCode, Url};

use crate::os::mapped::Mapped;
use crate::{Error, ErrorKind, Interrupt, Result, net};

/// The header by which a server's front page says that it can sync.
pub const SYNC_HEADER: &str = "cairn-sync";
/// How long a server may stay silent, unless the caller chooses.
pub const TIMEOUT: Duration = Duration::from_secs(30);
const PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(1)];
const GLANCE: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Http {
    pub client: Client,
    pub url: Url,
    pub interrupt: Interrupt,
}

pub enum Failure {
    /// Another attempt may do better.
    Passing(String),
    Lasting(Error),
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        if error.is_timeout() {
            return Self::Lasting(Error::new(ErrorKind::Io, "the server has fallen silent"));
        }
        let error = error.without_url();
        let cause = iter::successors(error.source(), |&cause| cause.source()).last();
        Self::Passing(cause.map_or_else(|| error.to_string(), ToString::to_string))
    }
}

impl From<StatusCode> for Failure {
    fn from(status: StatusCode) -> Self {
        let message = format!("the server answered {status}");
        match status.as_u16() {
            408 | 429 | 500.. => Self::Passing(message),
            404 | 410 => Self::Lasting(Error::new(ErrorKind::NotFound, message)),
            _ => Self::Lasting(Error::new(ErrorKind::Io, message)),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Lasting(error)
    }
}

impl Http {
    /// The server may stay silent for `patience`.
    pub fn new(url: &str, patience: Duration, interrupt: Interrupt) -> Result<Self> {
        let url =
            Url::parse(url).map_err(|cause| Error::invalid(format!("invalid URL: {cause}")))?;
        net::choose_tls_provider();
        let client = Client::builder().user_agent("cairn").read_timeout(patience).build();
        let failed = |cause| Error::new(ErrorKind::Io, format!("cannot set up HTTP: {cause}"));
        Ok(Self { client: client.map_err(failed)?, url, interrupt })
    }

    /// Makes up to three attempts if `may_repeat`.
    pub fn run<T: Send + 'static, F: Future<Output = Result<T, Failure>> + Send + 'static>(
        &self,
        may_repeat: bool,
        attempt: impl Fn() -> F,
    ) -> Result<T> {
        let mut pauses = PAUSES.iter().filter(|_| may_repeat);
        loop {
            match (self.wait_for(attempt())?, pauses.next()) {
                (Ok(value), _) => return Ok(value),
                (Err(Failure::Passing(_)), Some(&pause)) => std::thread::sleep(pause),
                (Err(Failure::Passing(why)), None) => {
                    return Err(Error::new(ErrorKind::Io, why).within(self));
                }
                (Err(Failure::Lasting(error)), _) => return Err(error.within(self)),
            }
        }
    }

    fn wait_for<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Result<T> {
        let (sender, outcome) = mpsc::channel();
        let task = net::runtime()?.spawn(async move { drop(sender.send(work.await)) });
        loop {
            match outcome.recv_timeout(GLANCE) {
                Ok(value) => return Ok(value),
                Err(RecvTimeoutError::Timeout) => {
                    self.interrupt.check().inspect_err(|_| task.abort())?
                }
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::new(ErrorKind::Io, "a request ended without an answer"));
                }
            }
        }
    }
}

/// Without the password and the query, which may be secrets.
impl fmt::Display for Http {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.url.origin().ascii_serialization(), self.url.path())
    }
}

pub async fn body(mut response: Response, limit: usize) -> Result<Bytes, Failure> {
    let stated = response.content_length().and_then(|len| usize::try_from(len).ok());
    let mut body = Mapped::with_capacity(stated.map_or(limit, |len| len.min(limit)))?;
    while let Some(piece) = response.chunk().await? {
        body.receive(&piece)?;
    }
    Ok(body.into_bytes())
}
