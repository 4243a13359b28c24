//! The client of `cairn serve`.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::net::http::{self, Failure, Http};
use crate::{Error, ErrorKind, Reason, Result};

/// No message is longer than a list of entries may be.
pub const MAX_MESSAGE: usize = 64 << 20;

pub struct Client {
    pub http: Http,
    pub token: Option<String>,
}

impl Client {
    pub fn read(&self, operation: &str, query: &str, body: Bytes) -> Result<Bytes> {
        self.post(operation, query, body, false)
    }

    /// Each write moves a transfer on, so none is sent twice.
    pub fn write(&self, operation: &str, query: &str, body: Bytes) -> Result<Bytes> {
        self.post(operation, query, body, true)
    }

    fn post(&self, operation: &str, query: &str, body: Bytes, writes: bool) -> Result<Bytes> {
        let mut url = self.http.url.clone();
        url.set_path(&format!("{}/sync/{operation}", url.path().trim_end_matches('/')));
        url.set_query(Some(query).filter(|query| !query.is_empty()));
        self.http.run(!writes, || {
            let mut request = self.http.client.post(url.clone()).body(body.clone());
            if let Some(token) = self.token.as_ref().filter(|_| writes) {
                request = request.bearer_auth(token);
            }
            async {
                let response = request.send().await?;
                let status = response.status();
                let body = http::body(response, MAX_MESSAGE).await?;
                if status.is_success() {
                    return Ok(body);
                }
                Err(stated_error(&body).map_or(status.into(), Failure::Lasting))
            }
        })
    }
}

/// The body of a refusal.
#[derive(Deserialize, Serialize)]
pub struct Stated {
    pub code: String,
    pub message: String,
    pub reason: Option<Reason>,
}

fn stated_error(body: &[u8]) -> Option<Error> {
    use ErrorKind::*;
    let Stated { code, message, reason } = serde_json::from_slice(body).ok()?;
    let kinds = [NotFound, Corrupt, NoSpace, InvalidInput, ReadOnly, UnsupportedFormat];
    let kind = kinds.into_iter().find(|kind| kind.code() == code).unwrap_or(Io);
    Some(Error::new(kind, message).because(reason))
}
