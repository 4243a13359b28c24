//! Keeps other sites' pages, and writers without the token, away from the store.

use std::net::IpAddr;

use hyper::header::{AUTHORIZATION, CONTENT_SECURITY_POLICY, HOST, HeaderValue, ORIGIN};
use hyper::http::uri::Authority;
use hyper::{HeaderMap, StatusCode};

use super::reply::Refusal;
use super::{Asked, ServeOptions};

/// With this, a document runs no script and belongs to no origin.
const INERT: &str = "sandbox; default-src 'none'; frame-ancestors 'none'";

const ALWAYS: [(&str, &str); 5] = [
    ("cache-control", "no-cache"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("vary", "Origin"),
    ("x-content-type-options", "nosniff"),
];

const FOR_ALLOWED_SITES: [(&str, &str); 4] = [
    ("access-control-allow-headers", "Authorization, If-None-Match, If-Range, Range"),
    ("access-control-allow-methods", "GET, HEAD, POST"),
    ("access-control-expose-headers", "Accept-Ranges, Cairn-Sync, Content-Range, ETag"),
    ("access-control-max-age", "600"),
];

/// A site can point its own name at this machine, and its pages would then be of the same origin.
/// So a name must be known. An address cannot be pointed anywhere.
pub fn admit(asked: &Asked, options: &ServeOptions) -> Result<(), Refusal> {
    let host = asked.header(HOST).unwrap_or_default();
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
    match asked.header(ORIGIN) {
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

pub fn protect(asked: &Asked, options: &ServeOptions, headers: &mut HeaderMap) {
    headers.entry(CONTENT_SECURITY_POLICY).or_insert(HeaderValue::from_static(INERT));
    let mut added = ALWAYS.to_vec();
    if asked.header(ORIGIN).is_some_and(|origin| is_allowed(origin, options)) {
        headers.insert("access-control-allow-origin", asked.head.headers[ORIGIN].clone());
        added.extend(FOR_ALLOWED_SITES);
    }
    for (name, value) in added {
        headers.insert(name, HeaderValue::from_static(value));
    }
}
