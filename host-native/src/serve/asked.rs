//! A request's head, as the handlers want it.

use std::collections::BTreeMap;

use axum::extract::{FromRequestParts, Query};
use axum::http::header::AsHeaderName;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Uri};
use cairn_protocol::Hex;
use percent_encoding::percent_decode_str;

use super::reply::Refusal;
use crate::{Error, Result};

pub struct Asked {
    pub headers: HeaderMap,
    pub query: BTreeMap<String, String>,
    uri: Uri,
}

impl<S: Sync> FromRequestParts<S> for Asked {
    type Rejection = Refusal;

    async fn from_request_parts(head: &mut Parts, _: &S) -> Result<Self, Refusal> {
        let Query(query) =
            Query::try_from_uri(&head.uri).map_err(|cause| Error::invalid(cause.body_text()))?;
        Ok(Self { headers: head.headers.clone(), query, uri: head.uri.clone() })
    }
}

impl Asked {
    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        header(&self.headers, name)
    }

    pub fn text(&self, parameter: &str) -> Option<String> {
        self.query.get(parameter).cloned()
    }

    pub fn hex(&self, parameter: &str) -> Result<Option<Hex>> {
        let invalid = |_| Error::invalid(format!("`{parameter}` must be hex digits"));
        self.query.get(parameter).map(|digits| digits.parse().map_err(invalid)).transpose()
    }

    /// A file's name need not be UTF-8, and `Query` would replace the bytes that are not.
    pub fn path(&self) -> Option<Vec<u8>> {
        let value = self.uri.query()?.rsplit('&').find_map(|pair| pair.strip_prefix("path="))?;
        Some(percent_decode_str(&value.replace('+', " ")).collect())
    }
}

pub fn header(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    // One that is not text matches nothing.
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}
