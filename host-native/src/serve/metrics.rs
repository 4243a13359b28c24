//! Health, and figures in the text format of Prometheus.

use std::fmt::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use axum::extract::{Request, State};
use axum::http::header::CONTENT_LENGTH;
use axum::http::{Method, StatusCode};
use axum::middleware::Next;
use cairn_protocol::space::GetStats;

use super::Shared;
use super::reply::{self, JSON, Refusal, Reply};

#[derive(Default)]
pub struct Metrics {
    /// By the first digit of the status.
    replies: [AtomicU64; 10],
    bytes: AtomicU64,
}

pub async fn count(State(site): Shared, request: Request, next: Next) -> Reply {
    let has_body = request.method() != Method::HEAD;
    let reply = next.run(request).await;
    site.metrics.replies[usize::from(reply.status().as_u16() / 100)].fetch_add(1, Relaxed);
    let length = reply.headers().get(CONTENT_LENGTH).filter(|_| has_body);
    let length = length.and_then(|it| it.to_str().ok()?.parse().ok());
    site.metrics.bytes.fetch_add(length.unwrap_or(0), Relaxed);
    reply
}

pub async fn health(State(site): Shared) -> Result<Reply, Refusal> {
    match site.engine.ask(&GetStats {}).await {
        Ok(_) => Ok(reply::whole(JSON, r#"{"status":"ok"}"#)),
        Err(error) => Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, error.to_string())),
    }
}

pub async fn metrics(State(site): Shared) -> Result<Reply, Refusal> {
    let stats = site.engine.ask(&GetStats {}).await?;
    let mut text = String::new();
    for (name, kind, value) in [
        ("artifacts", "gauge", stats.artifacts),
        ("artifact_bytes", "gauge", stats.size),
        ("stored_bytes", "gauge", stats.stored),
        ("commits_total", "counter", stats.commits),
        ("http_response_bytes_total", "counter", site.metrics.bytes.load(Relaxed)),
    ] {
        let _ = writeln!(text, "# TYPE cairn_{name} {kind}\ncairn_{name} {value}");
    }
    text.push_str("# TYPE cairn_http_responses_total counter\n");
    for class in 2..=5 {
        let count = site.metrics.replies[class].load(Relaxed);
        let _ = writeln!(text, "cairn_http_responses_total{{status=\"{class}xx\"}} {count}");
    }
    Ok(reply::whole("text/plain; version=0.0.4", text))
}
