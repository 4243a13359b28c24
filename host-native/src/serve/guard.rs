//! Keeps other sites' pages, and writers without the token, away from the store.

use std::net::IpAddr;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::header::{
    ACCEPT_RANGES, AUTHORIZATION, CONTENT_RANGE, CONTENT_SECURITY_POLICY, ETAG, HOST, HeaderName,
    HeaderValue, IF_NONE_MATCH, IF_RANGE, ORIGIN, RANGE,
};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::middleware::Next;
use axum::response::IntoResponse;
use tower_http::cors::{AllowOrigin, CorsLayer};

use super::asked::header;
use super::reply::{Refusal, Reply};
use super::{Asked, ServeOptions, Shared};
use crate::net::http::SYNC_HEADER;

/// With this, a document runs no script and belongs to no origin.
const INERT: &str = "sandbox; default-src 'none'; frame-ancestors 'none'";

const ALWAYS: [(&str, &str); 5] = [
    ("cache-control", "no-cache"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("vary", "Origin"),
    ("x-content-type-options", "nosniff"),
];

pub fn cors(options: &ServeOptions) -> CorsLayer {
    let options = options.clone();
    CorsLayer::new()
        .allow_origin(AllowOrigin::predicate(move |origin, _| {
            origin.to_str().is_ok_and(|origin| is_allowed(origin, &options))
        }))
        .allow_headers([AUTHORIZATION, IF_NONE_MATCH, IF_RANGE, RANGE])
        .allow_methods([Method::GET, Method::HEAD, Method::POST])
        .expose_headers([ACCEPT_RANGES, HeaderName::from_static(SYNC_HEADER), CONTENT_RANGE, ETAG])
        .max_age(Duration::from_secs(600))
}

/// Every request and every reply passes here.
pub async fn around(State(site): Shared, request: Request, next: Next) -> Reply {
    let is_preflight = request.method() == Method::OPTIONS;
    let mut reply = match admit(request.headers(), &site.options) {
        Ok(()) if is_preflight => (StatusCode::NO_CONTENT, next.run(request).await).into_response(),
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    let headers = reply.headers_mut();
    headers.entry(CONTENT_SECURITY_POLICY).or_insert(HeaderValue::from_static(INERT));
    for (name, value) in ALWAYS {
        headers.insert(name, HeaderValue::from_static(value));
    }
    reply
}

/// A site can point its own name at this machine, and its pages would then be of the same origin.
/// So a name must be known. An address cannot be pointed anywhere.
fn admit(headers: &HeaderMap, options: &ServeOptions) -> Result<(), Refusal> {
    let host = header(headers, HOST).unwrap_or_default();
    let is_known = |name: &str| {
        let mut known = options.hosts.iter().map(String::as_str).chain(["localhost"]);
        known.any(|it| it.eq_ignore_ascii_case(name))
            || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    };
    if host.contains('@') || !host.parse::<Authority>().is_ok_and(|it| is_known(it.host())) {
        let message = format!("this server is not {host:?}: --allow-host adds a name");
        return Err(Refusal::new(StatusCode::FORBIDDEN, message));
    }
    let is_own = |origin: &str| origin.split_once("://").is_some_and(|(_, it)| it == host);
    match header(headers, ORIGIN) {
        Some(origin) if !is_own(origin) && !is_allowed(origin, options) => {
            let message =
                format!("pages of {origin:?} may not use this server: see --allow-origin");
            Err(Refusal::new(StatusCode::FORBIDDEN, message))
        }
        _ => Ok(()),
    }
}

fn is_allowed(origin: &str, options: &ServeOptions) -> bool {
    options.origins.iter().any(|it| it.trim_end_matches('/').eq_ignore_ascii_case(origin))
}

pub fn admit_writer(asked: &Asked, options: &ServeOptions) -> Result<(), Refusal> {
    let Some(token) = &options.token else {
        let message = "this server is read-only: start it with --token-file to take pushes";
        return Err(crate::Error::new(crate::ErrorKind::ReadOnly, message).into());
    };
    let given = asked.header(AUTHORIZATION).and_then(|it| it.strip_prefix("Bearer "));
    // Hashes are compared in constant time.
    if blake3::hash(given.unwrap_or_default().as_bytes()) != blake3::hash(token.as_bytes()) {
        return Err(Refusal::new(StatusCode::UNAUTHORIZED, "a push needs the server's token"));
    }
    Ok(())
}
