//! The server's side of a pull and of a push. It passes the engine's messages on as they are.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use axum::body::{Body, HttpBody};
use axum::extract::State;
use axum::http::StatusCode;
use bytes::Bytes;
use cairn_protocol::Operation;
use cairn_protocol::pull::{Receive, Received};
use cairn_protocol::push::{Offer, Supply};
use cairn_protocol::transfers::{Resume, Turn};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use tokio::sync::Semaphore;

use super::reply::{self, BYTES, Refusal, Reply};
use super::{Asked, Shared, Site, guard};
use crate::Error;
use crate::error::engine_failed;
use crate::os::now;
use crate::sync::client::MAX_MESSAGE;

const MAX_QUESTION: usize = 1 << 20;
const MAX_PUSHES: usize = 8;
/// Each holds megabytes while the engine works on it.
const MAX_AT_WORK: usize = 4;

pub struct Transfers {
    /// The pushes that wait for their clients, and since when.
    waiting: Mutex<HashMap<u32, Instant>>,
    at_work: Semaphore,
}

impl Transfers {
    pub fn new() -> Self {
        Self { waiting: Mutex::default(), at_work: Semaphore::new(MAX_AT_WORK) }
    }

    /// Takes those pushes out of the table.
    pub fn idle_for(&self, time: Duration) -> Vec<u32> {
        self.waiting().extract_if(|_, since| since.elapsed() >= time).map(|(id, _)| id).collect()
    }

    fn waiting(&self) -> MutexGuard<'_, HashMap<u32, Instant>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub async fn offer(State(site): Shared, asked: Asked, body: Body) -> Result<Reply, Refusal> {
    let ids = serde_json::from_slice(&read(body, MAX_QUESTION).await?)
        .map_err(|_| Error::invalid("the body must be a JSON array of ids"))?;
    send(&site, &Offer { ids, pages: asked.hex("pages")? }).await
}

pub async fn supply(State(site): Shared, body: Body) -> Result<Reply, Refusal> {
    let wants = String::from_utf8_lossy(&read(body, MAX_QUESTION).await?).parse();
    let wants = wants.map_err(|_| Error::invalid("the body must be hex digits"))?;
    send(&site, &Supply { wants }).await
}

pub async fn receive(State(site): Shared, asked: Asked, body: Body) -> Result<Reply, Refusal> {
    guard::admit_writer(&asked, &site.options)?;
    let offers = read(body, MAX_MESSAGE).await?;
    if site.transfers.waiting().len() >= MAX_PUSHES {
        return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "too many pushes are under way"));
    }
    let (force, max_size) = (Some(asked.query.contains_key("force")), Some(site.options.max_push));
    advance(&site, &Receive { now: now(), force, max_size, ..Receive::default() }, &offers).await
}

pub async fn resume(State(site): Shared, asked: Asked, body: Body) -> Result<Reply, Refusal> {
    guard::admit_writer(&asked, &site.options)?;
    let answer = read(body, MAX_MESSAGE).await?;
    let transfer = asked.text("transfer").and_then(|it| it.parse().ok());
    let transfer = transfer.filter(|it| site.transfers.waiting().remove(it).is_some());
    let transfer = transfer.ok_or_else(|| Refusal::new(StatusCode::GONE, "that push has ended"))?;
    let stop = Some(asked.query.contains_key("stop"));
    advance(&site, &Resume { transfer, stop }, &answer).await
}

/// Ends a push whose client has gone. What it has sent is kept for its next attempt.
pub async fn stop(site: &Site, transfer: u32) {
    let _ = site.engine.ask(&Resume { transfer, stop: Some(true) }).await;
}

async fn send(site: &Site, request: &impl Operation) -> Result<Reply, Refusal> {
    let _turn = site.transfers.at_work.acquire().await.map_err(engine_failed)?;
    Ok(reply::whole(BYTES, site.engine.exchange(request, &[]).await?.1))
}

async fn advance(site: &Site, request: &impl Operation, data: &[u8]) -> Result<Reply, Refusal> {
    let _turn = site.transfers.at_work.acquire().await.map_err(engine_failed)?;
    let (turn, _) = site.engine.carry_on::<Turn<Received>>(request, data).await?;
    if let Turn::Halted(halt) = &turn {
        site.transfers.waiting().insert(halt.transfer, Instant::now());
    }
    Ok(reply::json(&turn))
}

async fn read(body: Body, limit: usize) -> Result<Bytes, Refusal> {
    let too_large =
        || Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, format!("the body passes {limit} bytes"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    match Limited::new(body, limit).collect().await {
        Ok(collected) => Ok(collected.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => Err(too_large()),
        Err(error) => Err(Error::invalid(format!("cannot read the body: {error}")).into()),
    }
}
