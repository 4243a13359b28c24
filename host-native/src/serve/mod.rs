//! A store over HTTP. `docs/serve.md` has the routes and the limits.

mod artifacts;
mod asked;
mod connection;
mod guard;
mod metrics;
mod pages;
mod reply;
mod transfers;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::{Method, StatusCode, Uri};
use axum::routing::{get, post};
use axum::{Router, middleware};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time;

use self::asked::Asked;
use self::metrics::Metrics;
use self::reply::Refusal;
use self::transfers::Transfers;
use crate::engine::shared::SharedEngine;
use crate::{Error, Interrupt, Result, Store};

const MAX_CONNECTIONS: usize = 256;
/// How long requests in flight may go on after an interrupt.
const GRACE: Duration = Duration::from_secs(5);
const GLANCE: Duration = Duration::from_millis(100);
const SHORTEST_TOKEN: usize = 16;

#[derive(Clone, Debug)]
pub struct ServeOptions {
    /// Without one, nothing can be pushed.
    pub token: Option<String>,
    /// The names that the server goes by, besides `localhost` and addresses.
    pub hosts: Vec<String>,
    /// The sites whose pages may use it, such as `https://app.example`.
    pub origins: Vec<String>,
    /// The most that the artifacts of one push may add up to.
    pub max_push: u64,
}

impl Default for ServeOptions {
    fn default() -> Self {
        Self { token: None, hosts: Vec::new(), origins: Vec::new(), max_push: 64 << 30 }
    }
}

pub struct Server {
    listener: TcpListener,
    site: Site,
}

/// What all connections share.
struct Site {
    engine: SharedEngine,
    options: ServeOptions,
    transfers: Transfers,
    metrics: Metrics,
}

type Shared = State<Arc<Site>>;

impl Server {
    pub fn bind(store: Store, address: &str, options: ServeOptions) -> Result<Self> {
        let is_fit = |token: &String| {
            token.len() >= SHORTEST_TOKEN && token.bytes().all(|it| it.is_ascii_graphic())
        };
        if !options.token.iter().all(is_fit) {
            return Err(Error::invalid("a token needs 16 or more ASCII characters, and no spaces"));
        }
        let listener = TcpListener::bind(address).map_err(|cause| match cause.kind() {
            std::io::ErrorKind::InvalidInput => Error::invalid(format!(
                "{address:?} is no address: expected one like 127.0.0.1:7410"
            )),
            _ => Error::io(format_args!("listen on {address}"), cause),
        })?;
        let (engine, ..) = store.into_shared()?;
        let site =
            Site { engine, options, transfers: Transfers::new(), metrics: Metrics::default() };
        Ok(Self { listener, site })
    }

    pub fn address(&self) -> Result<SocketAddr> {
        self.listener.local_addr().map_err(|cause| Error::io("listen", cause))
    }

    /// Serves until `interrupt` is raised, and then lets the requests in flight finish.
    pub fn run(self, interrupt: &Interrupt) -> Result<()> {
        let (site, failed) = (Arc::new(self.site), |cause| Error::io("listen", cause));
        let routes = routes(&site);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        runtime.map_err(failed)?.block_on(async {
            self.listener.set_nonblocking(true).map_err(failed)?;
            let listener = tokio::net::TcpListener::from_std(self.listener).map_err(failed)?;
            let (mut connections, (close, closing)) = (JoinSet::new(), watch::channel(()));
            while interrupt.check().is_ok() {
                tokio::select! {
                    accepted = listener.accept(), if connections.len() < MAX_CONNECTIONS => match accepted {
                        Ok((stream, _)) => _ = connections.spawn(connection::serve(stream, routes.clone(), closing.clone())),
                        // Descriptors may have run out.
                        Err(_) => time::sleep(GLANCE).await,
                    },
                    Some(_) = connections.join_next() => {}
                    () = time::sleep(GLANCE) => {}
                }
                for transfer in site.transfers.idle_for(connection::PATIENCE) {
                    let site = site.clone();
                    connections.spawn(async move { transfers::stop(&site, transfer).await });
                }
            }
            drop((listener, close));
            let _ = time::timeout(GRACE, connections.join_all()).await;
            for transfer in site.transfers.idle_for(Duration::ZERO) {
                transfers::stop(&site, transfer).await;
            }
            Ok(())
        })
    }
}

fn routes(site: &Arc<Site>) -> Router {
    Router::new()
        .route("/", get(pages::front))
        .route("/snapshots", get(pages::snapshots))
        .route("/provenance", get(pages::provenance))
        .route("/health", get(metrics::health))
        .route("/metrics", get(metrics::metrics))
        .route("/artifacts/{*id}", get(artifacts::artifact))
        .route("/sync/offer", post(transfers::offer))
        .route("/sync/supply", post(transfers::supply))
        .route("/sync/receive", post(transfers::receive))
        .route("/sync/resume", post(transfers::resume))
        .fallback(no_route)
        .method_not_allowed_fallback(no_route)
        .layer(guard::cors(&site.options))
        .layer(middleware::from_fn_with_state(site.clone(), guard::around))
        .layer(middleware::from_fn_with_state(site.clone(), metrics::count))
        .with_state(site.clone())
}

async fn no_route(method: Method, uri: Uri) -> Refusal {
    let is_sync = method == Method::POST && uri.path().starts_with("/sync/");
    if is_sync || matches!(method, Method::GET | Method::HEAD) {
        return Refusal::new(StatusCode::NOT_FOUND, "there is no such page");
    }
    Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "use GET, or `cairn push` to write")
}
