//! Pulling, pushing, and repairing from another copy.

pub(crate) mod client;
pub(crate) mod http;
pub(crate) mod pump;

use std::collections::BTreeSet;
use std::mem;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use self::client::Client;
use self::http::Http;
use self::pump::{Ask, Receive, Request, Watch};
use crate::bundle::BundleFile;
use crate::driver::Location;
use crate::engine::{Done, Engine, engine_failed, now};
use crate::envelope::Key;
use crate::{Access, Error, ErrorKind, Interrupt, RepairReport, Result, Store};

/// The other side of a pull or a push: a store, a bundle, or a `cairn serve`.
pub struct Remote(Place);

enum Place {
    Store(Box<Store>),
    Bundle(BundleFile),
    Server(Client),
}

#[derive(Clone, Debug)]
pub struct RemoteOptions {
    /// Lets a server accept a push. It is sent with nothing else.
    pub token: Option<String>,
    /// Of a keyed store.
    pub key: Option<Key>,
    /// How long a server may stay silent.
    pub timeout: Duration,
    /// Ends a wait for the network.
    pub interrupt: Interrupt,
}

impl Default for RemoteOptions {
    fn default() -> Self {
        Self {
            token: None,
            key: None,
            timeout: Duration::from_secs(30),
            interrupt: Interrupt::default(),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct SyncOptions {
    /// Without any, all that may leave the sender.
    pub ids: Vec<String>,
    /// Lets the sender's entries replace those that differ. Otherwise such a name is an error.
    pub force: bool,
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SyncReport {
    /// How many entries were written, and how many needed no change.
    pub changed: u64,
    pub unchanged: u64,
    /// The names that now mean another artifact.
    pub replaced: Vec<String>,
    /// The new bytes that the receiver wrote.
    pub stored: u64,
    /// The bytes that passed between the two sides, without HTTP's headers.
    #[serde(default)]
    pub transferred: u64,
}

impl Remote {
    pub fn open(
        location: impl AsRef<Path>,
        access: Access,
        options: RemoteOptions,
    ) -> Result<Self> {
        let place = match Location::parse(location.as_ref())? {
            Location::Web(url) => {
                let http = Http::new(url, options.timeout, options.interrupt)?;
                match BundleFile::on_web(http.clone())? {
                    Some(file) => Place::Bundle(file),
                    None => Place::Server(Client { http, token: options.token }),
                }
            }
            Location::Directory(path) if path.is_file() => {
                Place::Bundle(BundleFile::on_disk(path)?)
            }
            _ => return Store::open_with_key(location, access, options.key).map(Self::from),
        };
        if options.key.is_some() {
            return Err(Error::invalid("a bundle or a server takes no key"));
        }
        Ok(Self(place))
    }
}

impl From<Store> for Remote {
    fn from(store: Store) -> Self {
        Self(Place::Store(Box::new(store)))
    }
}

impl Store {
    /// Fetches the chunks that this store lacks, and names the artifacts once each has been hashed
    /// whole. One that fails or is interrupted goes on from there when it is called again.
    pub fn pull(&mut self, from: &mut Remote, options: &SyncOptions) -> Result<SyncReport> {
        self.receive(
            from,
            Receive { ids: &options.ids, force: options.force, ..Receive::default() },
        )
    }

    /// As if `to` pulled from this store.
    pub fn push(&mut self, to: &mut Remote, options: &SyncOptions) -> Result<SyncReport> {
        let terms = Receive { ids: &options.ids, force: options.force, ..Receive::default() };
        self.watched(|engine, watch| {
            let sender = Sender::new(Origin::Engine(Mutex::new(engine)));
            match &mut to.0 {
                Place::Store(store) => store.settled(|it, _| sender.send_to(it, terms, watch)),
                Place::Server(server) => sender.send_to_server(server, options, watch),
                Place::Bundle(_) => Err(crate::bundle::read_only()),
            }
        })
    }

    /// As [`Self::repair`], and takes from another copy what is damaged here.
    pub fn repair_from(&mut self, from: &mut Remote) -> Result<RepairReport> {
        let RepairReport { mut repaired, damaged } = self.repair()?;
        let refs: BTreeSet<_> = damaged.iter().filter_map(|it| it.reference.clone()).collect();
        if refs.is_empty() {
            return Ok(RepairReport { repaired, damaged });
        }
        let ids = &Vec::from_iter(refs);
        let healed = self.receive(from, Receive { ids, heal: true, ..Receive::default() })?.changed;
        repaired.extend(
            (healed > 0).then(|| format!("artifacts healed from the other copy: {healed}")),
        );
        let after = self.repair()?;
        repaired.extend(after.repaired);
        // Only the first run can tell of lost commits.
        let lost =
            damaged.into_iter().filter(|it| it.reference.is_none() && !after.damaged.contains(it));
        let lost: Vec<_> = lost.collect();
        Ok(RepairReport { repaired, damaged: [lost, after.damaged].concat() })
    }

    fn receive(&mut self, from: &mut Remote, terms: Receive) -> Result<SyncReport> {
        self.watched(|engine, watch| {
            let send = |origin: Origin| Sender::new(origin).send_to(engine, terms, watch);
            match &mut from.0 {
                Place::Store(store) => store.settled(|it, _| send(Origin::Engine(Mutex::new(it)))),
                Place::Bundle(file) => send(Origin::Bundle(file)),
                Place::Server(server) => send(Origin::Server(server)),
            }
        })
    }

    /// Lends out the engine, and apart from it what reports progress and notices an interrupt.
    pub(crate) fn watched<T>(&mut self, work: impl FnOnce(&mut Engine, Watch) -> T) -> T {
        self.settled(|engine, _| {
            let mut report = mem::replace(&mut engine.on_progress, Box::new(drop));
            let interrupt = engine.interrupt.clone();
            let result = work(engine, &mut |progress, _| {
                report(progress);
                interrupt.check()
            });
            engine.on_progress = report;
            result
        })
    }
}

enum Origin<'a> {
    Engine(Mutex<&'a mut Engine>),
    Bundle(&'a BundleFile),
    Server(&'a Client),
}

struct Sender<'a> {
    origin: Origin<'a>,
    transferred: AtomicU64,
}

impl<'a> Sender<'a> {
    fn new(origin: Origin<'a>) -> Self {
        Self { origin, transferred: 0.into() }
    }

    fn send_to(&self, engine: &mut Engine, mut terms: Receive, watch: Watch) -> Result<SyncReport> {
        let mut offers = Bytes::new();
        match self.origin {
            Origin::Bundle(file) => terms.bundle = Some(file.size()),
            _ if terms.heal => {}
            _ => offers = self.ask(&Request::Offer { ids: terms.ids, pages: None })?,
        }
        let request = Request::Receive(Receive { now: now(), ..terms });
        let answer = |ask| self.answer(terms.ids, ask);
        let (synced, _) = pump::run(engine, &request, &offers, &answer, watch)?;
        Ok(self.counted(synced))
    }

    fn send_to_server(
        &self,
        server: &Client,
        options: &SyncOptions,
        watch: Watch,
    ) -> Result<SyncReport> {
        let post = |operation, query: &str, body| {
            let turn = serde_json::from_slice(&server.write(operation, query, body)?);
            let strange = |_| Error::new(ErrorKind::Io, "the server's reply is malformed");
            Ok((turn.map_err(strange)?, Vec::new()))
        };
        let offers = self.ask(&Request::Offer { ids: &options.ids, pages: None })?;
        let first = post("receive", if options.force { "force" } else { "" }, offers);
        let resume = |transfer, answer: Option<Bytes>| match answer {
            Some(answer) => post("resume", &format!("transfer={transfer}"), answer),
            None => post("resume", &format!("transfer={transfer}&stop"), Bytes::new()),
        };
        let answer = |ask| self.answer(&options.ids, ask);
        Ok(self.counted(pump::drive(first, resume, &answer, watch)?.0))
    }

    fn answer(&self, ids: &[String], ask: Ask) -> Result<Bytes> {
        match (&self.origin, ask) {
            (Origin::Bundle(file), ask) => file.answer(ask),
            (_, Ask::Wants { wants }) => {
                self.transferred.fetch_add(wants.len() as u64, Relaxed);
                self.ask(&Request::Supply { wants: &wants })
            }
            (_, Ask::Pages { pages }) => self.ask(&Request::Offer { ids, pages: Some(&pages) }),
            (_, Ask::Range { .. }) => Err(engine_failed("it asks a store for a range")),
        }
    }

    fn ask(&self, request: &Request) -> Result<Bytes> {
        let bytes = match (&self.origin, request) {
            (Origin::Engine(engine), _) => {
                engine.lock().map_err(engine_failed)?.exchange::<Done>(request, &[])?.1.into()
            }
            (Origin::Server(server), Request::Offer { ids, pages }) => {
                let query = pages.map(|pages| format!("pages={pages}")).unwrap_or_default();
                server.read(
                    "offer",
                    &query,
                    serde_json::to_vec(ids).map_err(engine_failed)?.into(),
                )?
            }
            (Origin::Server(server), Request::Supply { wants }) => {
                server.read("supply", "", Bytes::copy_from_slice(wants.as_bytes()))?
            }
            _ => return Err(engine_failed("it asks what the sender cannot answer")),
        };
        self.transferred.fetch_add(bytes.len() as u64, Relaxed);
        Ok(bytes)
    }

    fn counted(&self, synced: SyncReport) -> SyncReport {
        let transferred = match self.origin {
            Origin::Bundle(file) => file.take_count(),
            _ => self.transferred.load(Relaxed),
        };
        SyncReport { transferred, ..synced }
    }
}
