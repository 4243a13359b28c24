//! An artifact's bytes, or a range of them.

use std::ops::Range;
use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::header::{
    ACCEPT_RANGES, CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, ETAG,
    IF_NONE_MATCH, IF_RANGE, RANGE,
};
use axum::http::{Method, StatusCode};
use cairn_protocol::Hex;
use cairn_protocol::catalog::Stat;
use cairn_protocol::reading::{Get, Next, Opened, Release};
use futures_util::{Stream, StreamExt, stream};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use tokio::sync::mpsc;

use super::connection::Activity;
use super::reply::{BYTES, Refusal, Reply, set};
use super::{Asked, Shared, Site};
use crate::{Entry, Error, Result};

pub async fn artifact(
    State(site): Shared,
    Extension(activity): Extension<Activity>,
    method: Method,
    id: Result<Path<String>, PathRejection>,
    asked: Asked,
) -> Result<Reply, Refusal> {
    let Path(id) = id.map_err(|_| Error::invalid("the path is not UTF-8"))?;
    let (at, path) = (asked.text("at"), asked.path());
    let entry = site.engine.ask(&Stat { id, at: at.clone() }).await?;
    // By ref from here on, since the name may move.
    let get = |range: &Range<u64>| Get {
        id: entry.reference.clone(),
        at: at.clone(),
        path: path.clone().map(Hex),
        offset: Some(range.start),
        length: Some(range.end - range.start),
        ..Get::default()
    };
    let Opened { reference, size, .. } = site.engine.ask(&get(&(0..0))).await?;
    let tag = format!("\"{reference}\"");
    let is_cached =
        asked.header(IF_NONE_MATCH).is_some_and(|tags| tags == "*" || tags.contains(&tag));
    let wanted = asked.header(RANGE).filter(|_| asked.header(IF_RANGE).is_none_or(|it| it == tag));
    let part = wanted.and_then(|text| parse_range(text, size));

    let mut reply = Reply::default();
    set(&mut reply, ETAG, &tag);
    set(&mut reply, ACCEPT_RANGES, "bytes");
    let (status, stated) = match &part {
        _ if is_cached => (StatusCode::NOT_MODIFIED, None),
        Some(part) if part.is_empty() => (StatusCode::RANGE_NOT_SATISFIABLE, Some("*".to_owned())),
        Some(part) => {
            (StatusCode::PARTIAL_CONTENT, Some(format!("{}-{}", part.start, part.end - 1)))
        }
        None => (StatusCode::OK, None),
    };
    *reply.status_mut() = status;
    stated.inspect(|stated| set(&mut reply, CONTENT_RANGE, format!("bytes {stated}/{size}")));
    if !status.is_success() {
        return Ok(reply);
    }
    let part = part.unwrap_or(0..size);
    set(&mut reply, CONTENT_LENGTH, part.end - part.start);
    describe(&mut reply, &entry, path.as_ref());
    if method == Method::GET {
        let (Opened { reader, .. }, first) = site.engine.exchange(&get(&part), &[]).await?;
        // A failure among the rest cuts the connection, so that the client sees a short body.
        let pieces = stream::iter([Ok(first)]).chain(rest(site, reader, activity));
        *reply.body_mut() = Body::from_stream(pieces);
    }
    Ok(reply)
}

fn rest(
    site: Arc<Site>,
    mut open: Option<u32>,
    activity: Activity,
) -> impl Stream<Item = Result<Vec<u8>>> {
    let (sender, mut pieces) = mpsc::channel(1);
    tokio::spawn(async move {
        while let Some(reader) = open.take() {
            let Ok(room) = sender.reserve().await else {
                return drop(site.engine.ask(&Release { reader }).await);
            };
            let next = site.engine.exchange(&Next { reader }, &[]).await;
            room.send(next.map(|(next, piece)| {
                open = next.reader;
                piece
            }));
            activity.notify_one();
        }
    });
    stream::poll_fn(move |context| pieces.poll_recv(context))
}

/// A browser saves the bytes and does not show them, whatever their type.
fn describe(reply: &mut Reply, entry: &Entry, path: Option<&Vec<u8>>) {
    set(reply, CONTENT_TYPE, BYTES);
    if let Some(content_type) = entry.content_type.as_ref().filter(|_| path.is_none()) {
        set(reply, CONTENT_TYPE, content_type);
    }
    let name = entry.filename.as_ref().or(entry.name.as_ref()).unwrap_or(&entry.reference);
    let name = path.map_or(name.as_bytes(), Vec::as_slice).rsplit(|&byte| byte == b'/').next();
    let name = percent_encode(name.unwrap_or_default(), NON_ALPHANUMERIC);
    set(reply, CONTENT_DISPOSITION, format!("attachment; filename*=UTF-8''{name}"));
}

/// `None` for anything but one range of bytes, and an empty range for one past the end.
fn parse_range(text: &str, size: u64) -> Option<Range<u64>> {
    let number = |digits: &str| {
        let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        is_number.then(|| digits.parse().unwrap_or(u64::MAX))
    };
    match text.strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", count) => Some(size.saturating_sub(number(count)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}
