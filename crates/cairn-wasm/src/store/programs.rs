//! Requests about programs, receipts and the feed of changes.

use super::envelope::key_from;
use super::jobs::Mailbox;
use super::reply::{EntryFields, Reply};
use super::request::Hex;
use crate::code::{Failure, INVALID_INPUT, Result};
use cairn_core::{Artifact, Domain, Entry, Event, Publication, Store};
use cairn_pel::{Filter, Program, Record, Signer, Submission, Trust};
use serde::Deserialize;
use serde_json::{Value, json};
use std::rc::Rc;

/// One set for all these requests, since the code to parse a set takes much room.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Fields {
    id: String,
    now: u64,
    at: Option<String>,
    inputs: Vec<String>,
    names: Vec<String>,
    fresh: bool,
    trusted: Vec<String>,
    require: bool,
    snapshot: bool,
    domain: Option<String>,
    program: Option<String>,
    input: Option<String>,
    output: Option<String>,
    after: Option<Hex>,
    format: Option<String>,
    depth: Option<u64>,
    age: Option<u64>,
    cursor: String,
}

impl Fields {
    fn view(&self, store: &Store) -> Store {
        self.at.as_ref().map_or_else(|| store.clone(), |at| store.at(at))
    }

    fn domain(&self) -> Result<Option<Domain>> {
        Ok(self.domain.as_deref().map(str::parse).transpose()?)
    }

    fn publication(&self) -> Publication {
        Publication { signature: None, takes_snapshot: self.snapshot, now: self.now }
    }
}

/// What each job starts with.
pub struct Call {
    pub store: Store,
    pub host: Rc<Mailbox>,
    pub fields: Box<Fields>,
    pub data: Vec<u8>,
}

pub async fn run(Call { store, host, fields, data }: Call) -> Result<Reply> {
    let Fields { inputs, at, names, fresh, now, .. } = *fields;
    let program = Program::parse(&data)?;
    let submission = Submission { program, inputs, at, names, is_fresh: fresh, now };
    let ran = cairn_pel::run(&store, &*host, &submission).await?;
    Ok(Reply::new(&json!({
        "outputs": refs(&ran.outputs),
        "receipt": ran.receipt.to_string(),
        "cached": ran.is_cached,
        "computed": ran.computed,
        "reused": ran.reused,
    })))
}

pub async fn replay(Call { store, host, fields, .. }: Call) -> Result<Reply> {
    let trust = Trust::new(&fields.trusted, fields.require)?;
    let (receipt, signers) = cairn_pel::replay(&store, &*host, &fields.id, &trust).await?;
    Ok(checked(&receipt, &signers))
}

pub async fn check(Call { store, host, fields, .. }: Call) -> Result<Reply> {
    let trust = Trust::new(&fields.trusted, fields.require)?;
    let (receipt, signers) = cairn_pel::check(&store, &*host, &fields.id, &trust).await?;
    Ok(checked(&receipt, &signers))
}

pub async fn certify(Call { store, host, fields, data }: Call) -> Result<Reply> {
    let (secret, publication) = (key_from(data)?, fields.publication());
    let (receipt, key) =
        cairn_pel::certify(&store, &*host, &fields.id, secret.bytes(), publication).await?;
    Ok(checked(&receipt, &[Signer { key, is_trusted: true }]))
}

pub async fn public_key(host: Rc<Mailbox>, secret: Vec<u8>) -> Result<Reply> {
    let key = cairn_pel::public_key(&*host, key_from(secret)?.bytes()).await?;
    Ok(Reply::new(&json!({ "key": key })))
}

pub async fn publish(store: &Store, fields: &Fields) -> Result<Reply> {
    Ok(Reply::new(&record(&cairn_pel::publish(store, &fields.id, fields.publication()).await?)))
}

pub async fn receipts(store: &Store, fields: Fields) -> Result<Reply> {
    let (view, domain) = (fields.view(store), fields.domain()?);
    let Fields { program, input, output, after, .. } = fields;
    let filter = Filter { domain, program, input, output };
    let (page, next) = cairn_pel::receipts(&view, &filter, after.map(|after| after.0)).await?;
    Ok(Reply::new(&json!({ "receipts": records(&page), "next": next.map(hex::encode) })))
}

pub async fn trace(store: &Store, fields: &Fields) -> Result<Reply> {
    let trace = cairn_pel::trace(&fields.view(store), &fields.id, fields.depth).await?;
    let text = match fields.format.as_deref() {
        None | Some("text") => trace.to_text(),
        Some("dot") => trace.to_dot(),
        Some(_) => return Err(Failure::new(INVALID_INPUT, "a trace's format is text or dot")),
    };
    Ok(Reply::new(&json!({
        "ref": trace.reference.to_string(),
        "ancestors": records(&trace.ancestors),
        "descendants": records(&trace.descendants),
        "complete": !trace.is_cut_short,
        "text": text,
    })))
}

pub async fn horizons(store: &Store, fields: &Fields) -> Result<Reply> {
    let horizons = match fields.domain()? {
        Some(domain) => store.set_horizon(domain, fields.age).await?,
        None => store.horizons().await?,
    };
    let [internal, published, certified] = horizons.0;
    Ok(Reply::new(&json!({ "internal": internal, "published": published, "certified": certified })))
}

pub async fn changes(store: &Store, fields: &Fields) -> Result<Reply> {
    #[derive(serde::Serialize)]
    struct Change {
        position: u64,
        id: String,
        entry: Option<EntryFields>,
    }
    #[derive(serde::Serialize)]
    struct Page {
        reset: bool,
        changes: Vec<Change>,
        cursor: String,
        more: bool,
    }
    let feed = store.feed(&fields.cursor).await?;
    let change =
        |Event { position, id, entry }| Change { position, id, entry: entry.map(Into::into) };
    let changes = feed.events.into_iter().map(change).collect();
    Ok(Reply::new(&Page {
        reset: feed.is_reset,
        changes,
        cursor: feed.cursor,
        more: feed.has_more,
    }))
}

fn checked(receipt: &Record, signers: &[Signer]) -> Reply {
    let signers = signers.iter().map(|it| json!({ "key": it.key, "trusted": it.is_trusted }));
    Reply::new(&json!({ "receipt": record(receipt), "signers": Value::from_iter(signers) }))
}

fn records(records: &[Record]) -> Value {
    records.iter().map(record).collect()
}

fn record(record: &Record) -> Value {
    let receipt = &record.receipt;
    json!({
        "ref": record.reference.to_string(),
        "domain": record.domain().map(Domain::name),
        "created": record.entry.as_ref().map(|entry: &Entry| entry.created),
        "program": receipt.program.reference.to_string(),
        "inputs": refs(&receipt.inputs),
        "outputs": refs(&receipt.outputs),
        "snapshot": hex::encode(receipt.snapshot),
        "position": receipt.position,
        "semantics": receipt.semantics,
        "configuration": hex::encode(receipt.configuration),
    })
}

fn refs(artifacts: &[Artifact]) -> Value {
    artifacts.iter().map(|artifact| artifact.reference.to_string()).collect()
}
