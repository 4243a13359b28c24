//! Health, and figures in the text format of Prometheus.

use std::fmt::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use hyper::header::CONTENT_LENGTH;
use hyper::{Method, StatusCode};

use super::reply::{self, JSON, Refusal, Reply};
use super::{Asked, Site};
use crate::Stats;
use crate::engine::Request;

#[derive(Default)]
pub struct Metrics {
    /// By the first digit of the status.
    replies: [AtomicU64; 10],
    bytes: AtomicU64,
}

impl Metrics {
    pub(super) fn count(&self, asked: &Asked, reply: &Reply) {
        self.replies[usize::from(reply.status().as_u16() / 100)].fetch_add(1, Relaxed);
        let length =
            reply.headers().get(CONTENT_LENGTH).filter(|_| asked.head.method != Method::HEAD);
        let length = length.and_then(|it| it.to_str().ok()?.parse().ok());
        self.bytes.fetch_add(length.unwrap_or(0), Relaxed);
    }
}

impl Site {
    pub(super) async fn health(&self) -> Result<Reply, Refusal> {
        match self.engine.ask::<Stats>(&Request::Stats {}).await {
            Ok(_) => Ok(reply::whole(JSON, r#"{"status":"ok"}"#)),
            Err(error) => Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, error.to_string())),
        }
    }

    pub(super) async fn metrics(&self) -> Result<Reply, Refusal> {
        let stats: Stats = self.engine.ask(&Request::Stats {}).await?;
        let mut text = String::new();
        for (name, kind, value) in [
            ("artifacts", "gauge", stats.artifacts),
            ("artifact_bytes", "gauge", stats.size),
            ("stored_bytes", "gauge", stats.stored),
            ("commits_total", "counter", stats.commits),
            ("http_response_bytes_total", "counter", self.metrics.bytes.load(Relaxed)),
        ] {
            let _ = writeln!(text, "# TYPE cairn_{name} {kind}\ncairn_{name} {value}");
        }
        text.push_str("# TYPE cairn_http_responses_total counter\n");
        for class in 2..=5 {
            let count = self.metrics.replies[class].load(Relaxed);
            let _ = writeln!(text, "cairn_http_responses_total{{status=\"{class}xx\"}} {count}");
        }
        Ok(reply::whole("text/plain; version=0.0.4", text))
    }
}
