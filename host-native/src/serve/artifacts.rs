//! An artifact's bytes, or a range of them.

use std::ops::Range;
use std::sync::Arc;

use hyper::header::{
    ACCEPT_RANGES, CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, ETAG,
    IF_NONE_MATCH, IF_RANGE, RANGE,
};
use hyper::{Method, StatusCode};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use serde::Deserialize;
use serde_json::json;
use tokio::sync::mpsc;

use super::reply::{self, BYTES, Body, Refusal, Reply, set};
use super::{Asked, Site};
use crate::engine::{Done, Request};
use crate::{Entry, GetResult, Result};

#[derive(Deserialize)]
struct Reading {
    reader: Option<u64>,
}

impl Site {
    pub(super) async fn artifact(
        self: &Arc<Self>,
        id: &str,
        asked: &Asked,
    ) -> Result<Reply, Refusal> {
        let (at, path) = (asked.text("at"), asked.query.get("path"));
        let entry: Entry = self.engine.ask(&json!({ "stat": { "id": id, "at": at } })).await?;
        // By ref from here on, since the name may move.
        let get = |range: &Range<u64>| {
            let (offset, length, path) =
                (range.start, range.end - range.start, path.map(hex::encode));
            json!({ "get": { "id": entry.reference, "at": at, "path": path, "offset": offset, "length": length } })
        };
        let GetResult { reference, size, .. } = self.engine.ask(&get(&(0..0))).await?;
        let tag = format!("\"{reference}\"");
        let is_cached =
            asked.header(IF_NONE_MATCH).is_some_and(|tags| tags == "*" || tags.contains(&tag));
        let wanted =
            asked.header(RANGE).filter(|_| asked.header(IF_RANGE).is_none_or(|it| it == tag));
        let part = wanted.and_then(|text| parse_range(text, size));

        let mut reply = reply::empty(StatusCode::OK);
        set(&mut reply, ETAG, &tag);
        set(&mut reply, ACCEPT_RANGES, "bytes");
        let (status, stated) = match &part {
            _ if is_cached => (StatusCode::NOT_MODIFIED, None),
            Some(part) if part.is_empty() => {
                (StatusCode::RANGE_NOT_SATISFIABLE, Some("*".to_owned()))
            }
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
        describe(&mut reply, &entry, path);
        if asked.head.method == Method::GET {
            let (Reading { reader }, first) = self.engine.exchange(&get(&part), &[]).await?;
            let rest = reader.map(|reader| self.stream(reader, asked));
            *reply.body_mut() = Body { first: Some(first.into()), rest };
        }
        Ok(reply)
    }

    fn stream(
        self: &Arc<Self>,
        reader: u64,
        asked: &Asked,
    ) -> mpsc::Receiver<Result<bytes::Bytes>> {
        let (sender, pieces) = mpsc::channel(1);
        let (site, activity, mut open) = (self.clone(), asked.activity.clone(), Some(reader));
        tokio::spawn(async move {
            while let Some(reader) = open.take() {
                let Ok(room) = sender.reserve().await else {
                    return drop(site.engine.ask::<Done>(&Request::Release { reader }).await);
                };
                let next = site.engine.exchange(&Request::Next { reader }, &[]).await;
                room.send(next.map(|(Reading { reader }, piece)| {
                    open = reader;
                    piece.into()
                }));
                activity.notify_one();
            }
        });
        pieces
    }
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
