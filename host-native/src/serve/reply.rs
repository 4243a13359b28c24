//! Replies, and refusals.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use hyper::body::Frame;
use hyper::header::{CONTENT_LENGTH, CONTENT_TYPE, HeaderName, HeaderValue, WWW_AUTHENTICATE};
use hyper::{Response, StatusCode};
use serde_json::json;
use tokio::sync::mpsc::Receiver;

use crate::{Error, ErrorKind, Reason, Result};

pub const JSON: &str = "application/json";
pub const BYTES: &str = "application/octet-stream";

pub type Reply = Response<Body>;

/// A failure among the rest cuts the connection, so that the client sees a short body.
#[derive(Default)]
pub struct Body {
    pub first: Option<Bytes>,
    pub rest: Option<Receiver<Result<Bytes>>>,
}

impl hyper::body::Body for Body {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>>>> {
        let piece = match (self.first.take(), &mut self.rest) {
            (None, Some(rest)) => rest.poll_recv(context),
            (first, _) => Poll::Ready(first.map(Ok)),
        };
        piece.map_ok(Frame::data)
    }
}

pub fn empty(status: StatusCode) -> Reply {
    let mut reply = Reply::default();
    *reply.status_mut() = status;
    reply
}

pub fn whole(content_type: &str, bytes: impl Into<Bytes>) -> Reply {
    let bytes = bytes.into();
    let mut reply = Reply::default();
    set(&mut reply, CONTENT_TYPE, content_type);
    set(&mut reply, CONTENT_LENGTH, bytes.len());
    reply.body_mut().first = Some(bytes);
    reply
}

/// A value that cannot stand in a header is left out.
pub fn set(reply: &mut Reply, name: HeaderName, value: impl ToString) {
    if let Ok(value) = HeaderValue::try_from(value.to_string()) {
        reply.headers_mut().insert(name, value);
    }
}

pub struct Refusal {
    status: StatusCode,
    error: Error,
}

impl Refusal {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        let kind = match status {
            StatusCode::NOT_FOUND => ErrorKind::NotFound,
            StatusCode::UNAUTHORIZED | StatusCode::METHOD_NOT_ALLOWED => ErrorKind::ReadOnly,
            StatusCode::PAYLOAD_TOO_LARGE => ErrorKind::InvalidInput,
            _ => ErrorKind::Io,
        };
        Self { status, error: Error::new(kind, message) }
    }

    pub fn no_such_page() -> Self {
        Self::new(StatusCode::NOT_FOUND, "there is no such page")
    }

    pub fn into_reply(self) -> Reply {
        let Self { status, error } = self;
        let (code, message) = (error.kind().code(), error.to_string());
        let fields = json!({ "code": code, "message": message, "reason": error.reason() });
        let mut reply = whole(JSON, fields.to_string());
        *reply.status_mut() = status;
        if status == StatusCode::UNAUTHORIZED {
            set(&mut reply, WWW_AUTHENTICATE, "Bearer");
        }
        reply
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            _ if error.reason() == Some(Reason::Exists) => StatusCode::CONFLICT,
            ErrorKind::NotFound => StatusCode::NOT_FOUND,
            ErrorKind::InvalidInput => StatusCode::BAD_REQUEST,
            ErrorKind::ReadOnly => StatusCode::FORBIDDEN,
            ErrorKind::NoSpace => StatusCode::INSUFFICIENT_STORAGE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self { status, error }
    }
}
