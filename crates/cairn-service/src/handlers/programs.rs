//! Requests about programs, receipts and the feed of changes.

use super::records::entry;
use crate::call::{Answer, Call, Handler};
use crate::jobs::Mailbox;
use crate::{Error, Reply, Result};
use cairn_core::{Artifact, Event, Publication};
use cairn_pel::{Filter, Program, Record, Submission, Trust};
use cairn_protocol::Hex;
use cairn_protocol::programs::*;

impl Handler for Run {
    async fn handle(self, call: Call) -> Answer<Self> {
        job(call, async move |call, host| {
            let store = call.store()?;
            let submission = Submission {
                program: Program::parse(&call.data)?,
                inputs: self.inputs.unwrap_or_default(),
                at: self.at,
                names: self.names.unwrap_or_default(),
                is_fresh: self.fresh == Some(true),
                now: self.now,
            };
            let ran = cairn_pel::run(store, host, &submission).await?;
            Ok(Reply::new(&RunResult {
                outputs: refs(&ran.outputs),
                receipt: ran.receipt.to_string(),
                cached: ran.is_cached,
                computed: ran.computed,
                reused: ran.reused,
            }))
        })
        .await
    }
}

impl Handler for Replay {
    async fn handle(self, call: Call) -> Answer<Self> {
        job(call, async move |call, host| {
            let (store, trust) = (call.store()?, trust(self.trusted, self.require)?);
            let (receipt, signers) = cairn_pel::replay(store, host, &self.id, &trust).await?;
            Ok(checked(&receipt, signers))
        })
        .await
    }
}

impl Handler for Check {
    async fn handle(self, call: Call) -> Answer<Self> {
        job(call, async move |call, host| {
            let (store, trust) = (call.store()?, trust(self.trusted, self.require)?);
            let (receipt, signers) = cairn_pel::check(store, host, &self.id, &trust).await?;
            Ok(checked(&receipt, signers))
        })
        .await
    }
}

impl Handler for Certify {
    async fn handle(self, call: Call) -> Answer<Self> {
        job(call, async move |mut call, host| {
            let (secret, store) = (call.take_key()?, call.store()?);
            let publication = publication(self.snapshot, self.now);
            let (receipt, key) =
                cairn_pel::certify(store, host, &self.id, secret.bytes(), publication).await?;
            Ok(checked(&receipt, vec![cairn_pel::Signer { key, is_trusted: true }]))
        })
        .await
    }
}

impl Handler for PublicKey {
    async fn handle(self, call: Call) -> Answer<Self> {
        job(call, async |mut call, host| {
            let key = cairn_pel::public_key(host, call.take_key()?.bytes()).await?;
            Ok(Reply::new(&KeyFields { key }))
        })
        .await
    }
}

impl Handler for Proceed {
    async fn handle(self, call: Call) -> Answer<Self> {
        let answer = (self.stop != Some(true)).then_some(call.data);
        Ok(call.service.jobs.proceed(self.job, answer).await?.cast())
    }
}

impl Handler for Publish {
    async fn handle(self, call: Call) -> Answer<Self> {
        let publication = publication(self.snapshot, self.now);
        Ok(Reply::new(&receipt(&cairn_pel::publish(call.store()?, &self.id, publication).await?)))
    }
}

impl Handler for Receipts {
    async fn handle(self, call: Call) -> Answer<Self> {
        let Self { domain, program, input, output, at, after } = self;
        let view = call.store_at(at.as_deref())?;
        let filter = Filter { domain: parse_domain(domain)?, program, input, output };
        let (page, next) = cairn_pel::receipts(&view, &filter, after.map(|it| it.0)).await?;
        Ok(Reply::new(&ReceiptPage { receipts: receipts(&page), next: next.map(Hex) }))
    }
}

impl Handler for GetTrace {
    async fn handle(self, call: Call) -> Answer<Self> {
        let view = call.store_at(self.at.as_deref())?;
        let trace = cairn_pel::trace(&view, &self.id, self.depth).await?;
        let text = match self.format.as_deref() {
            None | Some("text") => trace.to_text(),
            Some("dot") => trace.to_dot(),
            Some(_) => return Err(Error::invalid("a trace's format is text or dot")),
        };
        Ok(Reply::new(&Trace {
            reference: trace.reference.to_string(),
            ancestors: receipts(&trace.ancestors),
            descendants: receipts(&trace.descendants),
            complete: !trace.is_cut_short,
            text,
        }))
    }
}

impl Handler for SetHorizon {
    async fn handle(self, call: Call) -> Answer<Self> {
        let store = call.store()?;
        let horizons = match parse_domain(self.domain)? {
            Some(domain) => store.set_horizon(domain, self.age).await?,
            None => store.horizons().await?,
        };
        let [internal, published, certified] = horizons.0;
        Ok(Reply::new(&Horizons { internal, published, certified }))
    }
}

impl Handler for Changes {
    async fn handle(self, call: Call) -> Answer<Self> {
        let feed = call.store()?.feed(&self.cursor).await?;
        let change = |it: Event| EntryChange {
            position: it.position,
            id: it.id,
            entry: it.entry.map(entry),
        };
        Ok(Reply::new(&ChangeBatch {
            reset: feed.is_reset,
            changes: feed.events.into_iter().map(change).collect(),
            cursor: feed.cursor,
            more: feed.has_more,
        }))
    }
}

async fn job<T: 'static>(
    call: Call,
    work: impl AsyncFnOnce(Call, &Mailbox) -> Result<Reply<T>> + 'static,
) -> Result<Reply<Job<T>>> {
    let (service, mailbox) = (call.service.clone(), std::rc::Rc::<Mailbox>::default());
    let host = mailbox.clone();
    let work = Box::pin(async move { work(call, &host).await.map(Reply::cast) });
    Ok(service.jobs.start(work, mailbox).await?.cast())
}

fn trust(keys: Option<Vec<String>>, is_required: Option<bool>) -> Result<Trust> {
    Ok(Trust::new(&keys.unwrap_or_default(), is_required == Some(true))?)
}

fn publication(snapshot: Option<bool>, now: u64) -> Publication {
    Publication { signature: None, takes_snapshot: snapshot == Some(true), now }
}

fn parse_domain(name: Option<String>) -> Result<Option<cairn_core::Domain>> {
    Ok(name.as_deref().map(str::parse).transpose()?)
}

fn checked(record: &Record, signers: Vec<cairn_pel::Signer>) -> Reply<CheckedReceipt> {
    let signers = signers.into_iter().map(|it| Signer { key: it.key, trusted: it.is_trusted });
    Reply::new(&CheckedReceipt { receipt: receipt(record), signers: signers.collect() })
}

fn receipts(records: &[Record]) -> Vec<Receipt> {
    records.iter().map(receipt).collect()
}

fn receipt(record: &Record) -> Receipt {
    let receipt = &record.receipt;
    Receipt {
        reference: record.reference.to_string(),
        domain: record.domain().map(|domain| match domain {
            cairn_core::Domain::Internal => Domain::Internal,
            cairn_core::Domain::Published => Domain::Published,
            cairn_core::Domain::Certified => Domain::Certified,
        }),
        created: record.entry.as_ref().map(|entry| entry.created),
        program: receipt.program.reference.to_string(),
        inputs: refs(&receipt.inputs),
        outputs: refs(&receipt.outputs),
        snapshot: hex::encode(receipt.snapshot),
        position: receipt.position,
        semantics: receipt.semantics,
        configuration: hex::encode(receipt.configuration),
    }
}

fn refs(artifacts: &[Artifact]) -> Vec<String> {
    artifacts.iter().map(|artifact| artifact.reference.to_string()).collect()
}
