//! Replies, and refusals.

use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, HeaderName, HeaderValue, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use serde::Serialize;

use crate::sync::client::Stated;
use crate::{Error, ErrorKind, Reason};

pub const JSON: &str = "application/json";
pub const BYTES: &str = "application/octet-stream";

pub type Reply = Response;

pub fn whole(content_type: &str, bytes: impl Into<Bytes>) -> Reply {
    let bytes = bytes.into();
    let mut reply = Reply::default();
    set(&mut reply, CONTENT_TYPE, content_type);
    set(&mut reply, CONTENT_LENGTH, bytes.len());
    *reply.body_mut() = Body::from(bytes);
    reply
}

pub fn json(value: &impl Serialize) -> Reply {
    whole(JSON, serde_json::to_vec(value).expect("a reply's keys are text"))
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
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Reply {
        let Self { status, error } = self;
        let (code, message) = (error.kind().code().to_owned(), error.to_string());
        let mut reply = json(&Stated { code, message, reason: error.reason() });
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
