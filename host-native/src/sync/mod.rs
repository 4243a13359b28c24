//! Pulling, pushing, and repairing from another copy.

pub(crate) mod client;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use cairn_protocol::pull::{Receive, Received};
use cairn_protocol::push::{Offer, Supply};
use cairn_protocol::transfers::Ask;
use cairn_protocol::{Hex, Operation};
use serde::{Deserialize, Serialize};

use self::client::Client;
use crate::driver::Location;
use crate::driver::bundle::{self, BundleFile};
use crate::engine::Engine;
use crate::engine::pump::{self, Watch};
use crate::envelope::Key;
use crate::error::engine_failed;
use crate::net::http::{self, Http};
use crate::os::now;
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
        Self { token: None, key: None, timeout: http::TIMEOUT, interrupt: Interrupt::default() }
    }
}

#[derive(Clone, Debug, Default)]
pub struct SyncOptions {
    /// Without any, all that may leave the sender.
    pub ids: Vec<String>,
    /// Lets the sender's entries replace those that differ. Otherwise such a name is an error.
    pub force: bool,
}

impl SyncOptions {
    fn terms(&self) -> Receive {
        Receive { ids: Some(self.ids.clone()), force: Some(self.force), ..Receive::default() }
    }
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
        self.receive(from, options.terms())
    }

    /// As if `to` pulled from this store.
    pub fn push(&mut self, to: &mut Remote, options: &SyncOptions) -> Result<SyncReport> {
        let terms = options.terms();
        self.watched(|engine, watch| {
            let sender = Sender::new(Origin::Engine(Mutex::new(engine)));
            match &mut to.0 {
                Place::Store(store) => store.settled(|it, _| sender.send_to(it, terms, watch)),
                Place::Server(server) => sender.send_to_server(server, options, watch),
                Place::Bundle(_) => Err(bundle::read_only()),
            }
        })
    }

    /// As [`Self::repair`], and takes from another copy what is damaged here, and lost names.
    pub fn repair_from(&mut self, from: &mut Remote) -> Result<RepairReport> {
        let mut report = self.repair()?;
        let refs: BTreeSet<_> =
            report.damaged.iter().filter_map(|it| it.reference.clone()).collect();
        let mut taken = Vec::new();
        if !refs.is_empty() {
            let ids = Some(Vec::from_iter(refs));
            let healed =
                self.receive(from, Receive { ids, heal: Some(true), ..Receive::default() })?;
            taken.push(("artifacts healed", healed.changed));
        }
        let reclaimed =
            self.receive(from, Receive { reclaim: Some(true), ..Receive::default() })?;
        taken.push(("entries restored", reclaimed.changed));
        taken.retain(|&(_, count)| count > 0);
        if taken.is_empty() {
            return Ok(report);
        }
        let sentence = |(what, count)| format!("{what} from the other copy: {count}");
        report.repaired.extend(taken.into_iter().map(sentence));
        let after = self.repair()?;
        report.repaired.extend(after.repaired);
        // Only the first run can tell of lost commits.
        report.damaged.retain(|it| it.reference.is_none() && !after.damaged.contains(it));
        report.damaged.extend(after.damaged);
        Ok(report)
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
        let ids = terms.ids.clone().unwrap_or_default();
        match self.origin {
            Origin::Bundle(file) => terms.bundle = Some(file.size()),
            _ if terms.heal == Some(true) => {}
            _ => offers = self.offer(&ids, None)?,
        }
        let answer = |ask| self.answer(&ids, ask);
        let request = Receive { now: now(), ..terms };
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
        let offers = self.offer(&options.ids, None)?;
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
            (_, Ask::Wants { wants }) => self.supply(wants),
            (_, Ask::Pages { pages }) => self.offer(ids, Some(pages)),
            (_, Ask::Range { .. }) => Err(engine_failed("it asks a store for a range")),
        }
    }

    fn offer(&self, ids: &[String], pages: Option<Hex>) -> Result<Bytes> {
        let query = pages.as_ref().map(|pages| format!("pages={pages}")).unwrap_or_default();
        let body = serde_json::to_vec(ids).map_err(engine_failed)?;
        self.ask(&Offer { ids: ids.to_vec(), pages }, &query, body.into())
    }

    fn supply(&self, wants: Hex) -> Result<Bytes> {
        let body = wants.to_string();
        self.transferred.fetch_add(body.len() as u64, Relaxed);
        self.ask(&Supply { wants }, "", body.into())
    }

    /// An engine is given the request, and a server the same as a `query` and a `body`.
    fn ask<O: Operation>(&self, request: &O, query: &str, body: Bytes) -> Result<Bytes> {
        let bytes = match &self.origin {
            Origin::Engine(engine) => {
                engine.lock().map_err(engine_failed)?.exchange(request, &[])?.1.into()
            }
            Origin::Server(server) => server.read(O::NAME, query, body)?,
            _ => return Err(engine_failed("it asks what the sender cannot answer")),
        };
        self.transferred.fetch_add(bytes.len() as u64, Relaxed);
        Ok(bytes)
    }

    fn counted(&self, Received { changed, unchanged, replaced, stored }: Received) -> SyncReport {
        let transferred = match self.origin {
            Origin::Bundle(file) => file.take_count(),
            _ => self.transferred.load(Relaxed),
        };
        SyncReport { changed, unchanged, replaced, stored, transferred }
    }
}
