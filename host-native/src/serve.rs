//! A store over HTTP. `docs/serve.md` has the routes and the limits.

mod artifacts;
mod connection;
mod guard;
mod metrics;
mod pages;
mod reply;
mod transfers;

use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use hyper::body::Incoming;
use hyper::http::request::Parts;
use hyper::{Method, Request, StatusCode};
use percent_encoding::percent_decode_str;
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio::time;

use self::metrics::Metrics;
use self::reply::{Refusal, Reply};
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

/// A request, with its query decoded.
struct Asked {
    head: Parts,
    query: BTreeMap<String, Vec<u8>>,
    /// Told whenever the reply moves on.
    activity: Arc<Notify>,
}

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
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        runtime.map_err(failed)?.block_on(async {
            self.listener.set_nonblocking(true).map_err(failed)?;
            let listener = tokio::net::TcpListener::from_std(self.listener).map_err(failed)?;
            let (mut connections, (close, closing)) = (JoinSet::new(), watch::channel(()));
            while interrupt.check().is_ok() {
                tokio::select! {
                    accepted = listener.accept(), if connections.len() < MAX_CONNECTIONS => match accepted {
                        Ok((stream, _)) => _ = connections.spawn(connection::serve(stream, site.clone(), closing.clone())),
                        // Descriptors may have run out.
                        Err(_) => time::sleep(GLANCE).await,
                    },
                    Some(_) = connections.join_next() => {}
                    () = time::sleep(GLANCE) => {}
                }
                for transfer in site.transfers.idle_for(connection::PATIENCE) {
                    let site = site.clone();
                    connections.spawn(async move { site.stop(transfer).await });
                }
            }
            drop((listener, close));
            let _ = time::timeout(GRACE, connections.join_all()).await;
            for transfer in site.transfers.idle_for(Duration::ZERO) {
                site.stop(transfer).await;
            }
            Ok(())
        })
    }
}

impl Site {
    async fn respond(self: Arc<Self>, request: Request<Incoming>, activity: Arc<Notify>) -> Reply {
        let (head, body) = request.into_parts();
        let pairs = head.uri.query().unwrap_or_default().split('&').map(|pair| {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            (name.to_owned(), percent_decode_str(&value.replace('+', " ")).collect())
        });
        let asked = Asked { query: pairs.collect(), head, activity };
        let mut reply = match guard::admit(&asked, &self.options) {
            Ok(()) => self.route(&asked, body).await,
            Err(refusal) => Err(refusal),
        }
        .unwrap_or_else(Refusal::into_reply);
        guard::protect(&asked, &self.options, reply.headers_mut());
        self.metrics.count(&asked, &reply);
        reply
    }

    async fn route(self: &Arc<Self>, asked: &Asked, body: Incoming) -> Result<Reply, Refusal> {
        let path = percent_decode_str(asked.head.uri.path()).decode_utf8();
        let path = path.map_err(|_| Error::invalid("the path is not UTF-8"))?;
        let rest = path.strip_prefix('/').unwrap_or(&path);
        let (section, id) = rest.split_once('/').unwrap_or((rest, ""));
        match (&asked.head.method, section) {
            (&Method::OPTIONS, _) => Ok(reply::empty(StatusCode::NO_CONTENT)),
            (&Method::POST, "sync") => self.sync(id, asked, body).await,
            (&Method::GET | &Method::HEAD, "artifacts") => self.artifact(id, asked).await,
            (&Method::GET | &Method::HEAD, _) => match rest {
                "" => self.names_page(asked).await,
                "snapshots" => self.snapshots_page().await,
                "provenance" => self.provenance_page(asked).await,
                "health" => self.health().await,
                "metrics" => self.metrics().await,
                _ => Err(Refusal::no_such_page()),
            },
            _ => Err(Refusal::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "use GET, or `cairn push` to write",
            )),
        }
    }
}

impl Asked {
    fn header(&self, name: impl hyper::header::AsHeaderName) -> Option<&str> {
        // One that is not text matches nothing.
        self.head.headers.get(name).map(|value| value.to_str().unwrap_or_default())
    }

    fn text(&self, parameter: &str) -> Option<&str> {
        self.query.get(parameter).map(|value| str::from_utf8(value).unwrap_or("\u{fffd}"))
    }
}
