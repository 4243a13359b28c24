//! The service as a host sees it, over blocks in memory.

use cairn_core::{Config, MemoryIo};
use cairn_protocol::abi::{Failure, Reason, code};
use cairn_protocol::catalog::{Delete, List, Open, Stat};
use cairn_protocol::pull::Receive;
use cairn_protocol::push::{Offer, Supply};
use cairn_protocol::reading::{Get, Next, Release, TreeItem};
use cairn_protocol::repair::Verify;
use cairn_protocol::transfers::{Ask, Resume, Turn};
use cairn_protocol::writing::{Abort, Begin, Commit, LabelFields, Put, Write};
use cairn_protocol::{Hex, Operation, Request, labels, trees};
use cairn_service::{Reply, Service};
use futures_executor::block_on;
use futures_util::future::join_all;
use std::collections::VecDeque;
use std::rc::Rc;

struct Host(Rc<Service>);

impl Host {
    fn unopened(storage: &Rc<MemoryIo>) -> Self {
        Self(Rc::new(Service::new(storage.clone(), Config::default())))
    }

    fn on(storage: &Rc<MemoryIo>, seed: u8) -> Self {
        let host = Self::unopened(storage);
        host.ask(&Open { seed: Hex(vec![seed; 24]), create: Some(true), ..Open::default() });
        host
    }

    fn new() -> Self {
        Self::on(&Rc::default(), 1)
    }

    fn start(&self, operation: &impl Operation, data: &[u8]) -> impl Future<Output = Reply> {
        self.0.clone().serve(&serde_json::to_vec(&Request(operation)).unwrap(), data.into(), drop)
    }

    fn exchange<O: Operation>(&self, operation: &O, data: &[u8]) -> (O::Reply, Vec<u8>) {
        let reply = block_on(self.start(operation, data));
        assert_eq!(reply.status, code::OK, "{}", String::from_utf8_lossy(&reply.json));
        (serde_json::from_slice(&reply.json).unwrap(), reply.data)
    }

    fn ask<O: Operation>(&self, operation: &O) -> O::Reply {
        self.exchange(operation, &[]).0
    }

    fn status(&self, operation: &impl Operation) -> i32 {
        block_on(self.start(operation, &[])).status
    }

    fn text(&self, json: &str) -> (i32, String) {
        let reply = block_on(self.0.clone().serve(json.as_bytes(), Vec::new(), drop));
        (reply.status, String::from_utf8(reply.json).unwrap())
    }

    fn get(&self, id: &str) -> Vec<u8> {
        let (opened, mut bytes) = self.exchange(&get(id), &[]);
        let mut open = opened.reader;
        while let Some(reader) = open {
            let (piece, data) = self.exchange(&Next { reader }, &[]);
            bytes.extend(data);
            open = piece.reader;
        }
        bytes
    }
}

fn named(name: &str) -> Option<LabelFields> {
    Some(LabelFields { name: Some(name.into()), ..LabelFields::default() })
}

fn put(name: &str) -> Put {
    Put { label: named(name), ..Put::default() }
}

fn get(id: &str) -> Get {
    Get { id: id.into(), ..Get::default() }
}

fn stat(id: &str) -> Stat {
    Stat { id: id.into(), at: None }
}

fn noise(len: u32) -> Vec<u8> {
    (0..len / 4)
        .flat_map(|it| it.wrapping_mul(it ^ 0x9e37_79b9).rotate_left(it).to_le_bytes())
        .collect()
}

#[test]
fn what_one_service_puts_another_gets_and_deletes() {
    let storage = Rc::default();
    let (first, second) = (Host::on(&storage, 1), Host::on(&storage, 2));
    let stored = first.exchange(&put("greeting"), b"hello").0;
    assert_eq!(second.get("greeting"), b"hello");
    assert_eq!(second.ask(&stat("greeting")).reference, stored.reference);
    assert_eq!(second.ask(&Delete { ids: vec!["greeting".into()] }).removed, 1);
    assert_eq!(first.status(&stat("greeting")), code::NOT_FOUND);
}

#[test]
fn an_upload_and_a_reader_work_in_pieces_and_then_lose_their_handles() {
    let (host, bytes) = (Host::new(), noise(9 << 20));
    let upload = host.ask(&Begin { label: named("large"), ..Begin::default() }).upload;
    for piece in bytes.chunks(1 << 20) {
        host.exchange(&Write { upload }, piece);
    }
    assert_eq!(host.ask(&Commit { upload, now: 1 }).size, bytes.len() as u64);
    assert_eq!(host.status(&Write { upload }), code::INVALID_HANDLE);
    assert!(host.get("large") == bytes);

    let reader = host.ask(&get("large")).reader.unwrap();
    host.ask(&Release { reader });
    assert_eq!(host.status(&Next { reader }), code::INVALID_HANDLE);
}

#[test]
fn an_aborted_upload_names_nothing() {
    let host = Host::new();
    let upload = host.ask(&Begin { label: named("never"), ..Begin::default() }).upload;
    host.exchange(&Write { upload }, b"half");
    host.ask(&Abort { upload });
    assert_eq!(host.status(&Commit { upload, now: 1 }), code::INVALID_HANDLE);
    assert_eq!(host.ask(&List::default()).entries, []);
}

#[test]
fn a_tree_keeps_names_that_are_not_text() {
    let (host, name) = (Host::new(), Hex(vec![b'a', 0xff]));
    let upload =
        host.ask(&Begin { label: named("tree"), tree: Some(true), ..Begin::default() }).upload;
    host.exchange(&trees::File { upload, name: name.clone(), ..trees::File::default() }, b"inside");
    host.ask(&Commit { upload, now: 1 });

    let reader = host.ask(&Get { trees: Some(true), ..get("tree") }).reader.unwrap();
    let (piece, data) = host.exchange(&Next { reader }, &[]);
    let file = TreeItem::File { path: name, executable: false, size: 6, length: 6 };
    assert_eq!((piece.items, &data[..]), (Some(vec![file]), &b"inside"[..]));
}

#[test]
fn an_update_tells_null_from_a_field_that_is_left_out() {
    let host = Host::new();
    host.text(r#"{"put":{"now":1,"label":{"name":"a","type":"text/plain","creator":"me"}}}"#);
    let update = labels::Update { id: "a".into(), creator: Some(None), ..Default::default() };
    let entry = host.ask(&update);
    assert_eq!((entry.content_type.as_deref(), entry.creator), (Some("text/plain"), None));
}

#[test]
fn of_puts_in_flight_together_one_takes_a_new_name() {
    let (host, request) = (Host::new(), Put { only_new: Some(true), ..put("contested") });
    let replies = block_on(join_all([b"one", b"two"].map(|data| host.start(&request, data))));
    let refused: Vec<_> = replies.iter().filter(|reply| reply.status != code::OK).collect();
    assert_eq!(refused.len(), 1);
    let failure: Failure = serde_json::from_slice(&refused[0].json).unwrap();
    assert_eq!(failure.reason, Some(Reason::Exists));
}

#[test]
fn a_transfer_asks_one_service_for_what_another_lacks() {
    let (sender, receiver, bytes) = (Host::new(), Host::on(&Rc::default(), 2), noise(1 << 20));
    sender.exchange(&put("model"), &bytes);
    let offers = sender.exchange(&Offer::default(), &[]).1;
    let Turn::Halted(mut halt) = receiver.exchange(&Receive::default(), &offers).0 else {
        panic!("it asked for nothing")
    };
    let mut asks = VecDeque::new();
    loop {
        asks.extend(halt.asks);
        let answer = match halt.waits.then(|| asks.pop_front().unwrap()) {
            Some(Ask::Wants { wants }) => sender.exchange(&Supply { wants }, &[]).1,
            Some(other) => panic!("it asked for {other:?}"),
            None => Vec::new(),
        };
        match receiver.exchange(&Resume { transfer: halt.transfer, stop: None }, &answer).0 {
            Turn::Halted(next) => halt = next,
            Turn::Ended(_) => break,
        }
    }
    assert!(receiver.get("model") == bytes);
    assert_eq!(receiver.ask(&Verify::default()).damaged, []);
}

#[test]
fn a_request_needs_an_open_store() {
    let host = Host::unopened(&Rc::default());
    assert_eq!(host.status(&stat("a")), code::INVALID_HANDLE);
    assert_eq!(host.status(&Open { seed: Hex(vec![1; 24]), ..Open::default() }), code::NOT_FOUND);
}

#[test]
fn a_malformed_request_is_refused_with_its_cause() {
    let host = Host::new();
    for (json, cause) in [
        ("", "EOF"),
        ("[]", "one key"),
        ("{}", "one key"),
        (r#"{"stats":{},"owners":{}}"#, "one key"),
        (r#"{"stats":{}} {}"#, "trailing"),
        (r#"{"status":{}}"#, "unknown operation"),
        (r#"{"stat":{}}"#, "missing field `id`"),
        (r#"{"stat":{"id":1}}"#, "invalid type"),
        (r#"{"stat":{"id":"a","colour":1}}"#, "colour"),
        (r#"{"put":{"now":1,"label":{"colour":1}}}"#, "colour"),
        (r#"{"get":{"id":"a","path":"xyz"}}"#, "hex digits"),
    ] {
        let (status, reply) = host.text(json);
        assert!(status == code::INVALID_INPUT && reply.contains(cause), "{json}: {reply}");
    }
}

#[test]
fn a_request_about_programs_may_have_the_fields_of_another() {
    assert_eq!(Host::new().text(r#"{"horizons":{"id":"a","now":1}}"#).0, code::OK);
}
