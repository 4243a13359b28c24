//! The server's side of a pull and of a push. It passes the engine's messages on as they are.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::StatusCode;
use hyper::body::{Body, Incoming};
use serde_json::Value;
use tokio::sync::Semaphore;

use super::reply::{self, BYTES, JSON, Refusal, Reply};
use super::{Asked, Site, guard};
use crate::Error;
use crate::engine::{Done, engine_failed, now};
use crate::sync::client::MAX_MESSAGE;
use crate::sync::pump::{Receive, Request};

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

impl Site {
    pub(super) async fn sync(
        &self,
        operation: &str,
        asked: &Asked,
        body: Incoming,
    ) -> Result<Reply, Refusal> {
        match operation {
            "offer" => {
                let ids: Vec<_> = serde_json::from_slice(&read(body, MAX_QUESTION).await?)
                    .map_err(|_| Error::invalid("the body must be a JSON array of ids"))?;
                self.send(&Request::Offer { ids: &ids, pages: asked.text("pages") }).await
            }
            "supply" => {
                let wants = read(body, MAX_QUESTION).await?;
                self.send(&Request::Supply { wants: &String::from_utf8_lossy(&wants) }).await
            }
            "receive" => {
                guard::admit_writer(asked, &self.options)?;
                let offers = read(body, MAX_MESSAGE).await?;
                if self.transfers.waiting().len() >= MAX_PUSHES {
                    return Err(Refusal::new(
                        StatusCode::SERVICE_UNAVAILABLE,
                        "too many pushes are under way",
                    ));
                }
                let (force, max_size) =
                    (asked.query.contains_key("force"), Some(self.options.max_push));
                let terms = Receive { now: now(), force, max_size, ..Receive::default() };
                self.advance(&Request::Receive(terms), &offers).await
            }
            "resume" => {
                guard::admit_writer(asked, &self.options)?;
                let answer = read(body, MAX_MESSAGE).await?;
                let transfer = asked.text("transfer").and_then(|it| it.parse().ok());
                let transfer = transfer.filter(|it| self.transfers.waiting().remove(it).is_some());
                let transfer = transfer
                    .ok_or_else(|| Refusal::new(StatusCode::GONE, "that push has ended"))?;
                let stop = asked.query.contains_key("stop");
                self.advance(&Request::Resume { transfer, stop }, &answer).await
            }
            _ => Err(Refusal::no_such_page()),
        }
    }

    /// Ends a push whose client has gone. What it has sent is kept for its next attempt.
    pub(super) async fn stop(&self, transfer: u32) {
        let _ = self.engine.ask::<Done>(&Request::Resume { transfer, stop: true }).await;
    }

    async fn send(&self, request: &Request<'_>) -> Result<Reply, Refusal> {
        let _turn = self.transfers.at_work.acquire().await.map_err(engine_failed)?;
        Ok(reply::whole(BYTES, self.engine.exchange::<Done>(request, &[]).await?.1))
    }

    async fn advance(&self, request: &Request<'_>, data: &[u8]) -> Result<Reply, Refusal> {
        let _turn = self.transfers.at_work.acquire().await.map_err(engine_failed)?;
        let (turn, _) = self.engine.exchange::<Value>(request, data).await?;
        if let Some(transfer) = turn["transfer"].as_u64() {
            self.transfers.waiting().insert(transfer as u32, Instant::now());
        }
        Ok(reply::whole(JSON, turn.to_string()))
    }
}

async fn read(body: Incoming, limit: usize) -> Result<Bytes, Refusal> {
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
