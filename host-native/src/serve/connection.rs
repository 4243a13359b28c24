//! One connection, which is dropped when it stands still.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpStream;
use tokio::sync::{Notify, watch};
use tokio::time;

const TIME_FOR_HEADERS: Duration = Duration::from_secs(10);
const MAX_HEADERS: usize = 64 << 10;
/// For a request's body and its answer, for each piece of a reply, and between the steps of a push.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Told whenever the reply moves on.
pub type Activity = Arc<Notify>;

/// `closing` ends when the server stops.
pub async fn serve(stream: TcpStream, routes: Router, mut closing: watch::Receiver<()>) {
    let _ = stream.set_nodelay(true);
    let (activity, routes) = (Activity::default(), TowerToHyperService::new(routes));
    // A task of its own runs to its end, so a client that leaves cannot strand a reader or a push.
    let respond = service_fn(|mut request: Request<Incoming>| {
        activity.notify_one();
        request.extensions_mut().insert(activity.clone());
        let reply = routes.call(request);
        tokio::spawn(async move { reply.await.unwrap_or_else(|never| match never {}) })
    });
    let mut builder = http1::Builder::new();
    builder
        .timer(TokioTimer::new())
        .header_read_timeout(TIME_FOR_HEADERS)
        .max_header_size(MAX_HEADERS)
        .max_buf_size(MAX_HEADERS);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), respond));
    let mut is_closing = false;
    loop {
        tokio::select! {
            _ = &mut connection => return,
            moved = time::timeout(PATIENCE, activity.notified()) => if moved.is_err() { return },
            _ = closing.changed(), if !is_closing => {
                is_closing = true;
                connection.as_mut().graceful_shutdown();
            }
        }
    }
}
