//! Programs, their receipts, and the feed of changes. `docs/programs.md` describes them.
//!
//! ```
//! use cairn::programs::{RunOptions, Trust};
//! use cairn::{Access, Part, PutOptions, Store};
//!
//! # let scratch = tempfile::tempdir()?;
//! let mut store = Store::open(scratch.path(), Access::Create)?;
//! store.put(b"hello".as_slice(), &PutOptions::named("greeting"))?;
//! let program = br#"{ "inputs": 1, "outputs": ["twice"],
//!                     "nodes": { "twice": { "op": "concat", "in": ["$0", "$0"] } } }"#;
//! let ran = store.run(program, &["greeting"], &RunOptions::default())?;
//! assert_eq!(store.get(&ran.outputs[0], &Part::WHOLE)?, b"hellohello");
//! store.replay(&ran.receipt, &Trust::default())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod records;

use std::sync::Arc;
use std::time::Duration;
use std::{iter, thread};

use cairn_protocol::Operation;
use cairn_protocol::programs::{
    Certify, Changes, Check, GetTrace, Job, PublicKey, Publish, Receipts, Replay, Run, SetHorizon,
};
use serde::de::DeserializeOwned;

pub use self::records::*;
use crate::driver::{self, Written};
use crate::engine::{Engine, job};
use crate::envelope::Key;
use crate::os::now;
use crate::store::owned;
use crate::{Driver, Error, ErrorKind, Result, Store};

impl Store {
    /// Runs a program, given as JSON, on the artifacts that `inputs` name.
    pub fn run(
        &mut self,
        program: &[u8],
        inputs: &[impl AsRef<str>],
        RunOptions { names, at, fresh }: &RunOptions,
    ) -> Result<RunResult> {
        let request = Run {
            inputs: Some(owned(inputs)),
            names: Some(names.clone()),
            at: at.clone(),
            fresh: Some(*fresh),
            now: now(),
        };
        let ran = self.carry_out(&request, program)?;
        if at.is_some() {
            self.mirror_snapshots()?;
        }
        Ok(ran)
    }

    /// Checks the signatures of a receipt, or of the one that made an output, and runs its program
    /// afresh. A false one is [`ErrorKind::Corrupt`].
    pub fn replay(&mut self, id: &str, trust: &Trust) -> Result<CheckedReceipt> {
        let (trusted, require) = (Some(trust.keys.clone()), Some(trust.required));
        self.carry_out(&Replay { id: id.to_owned(), trusted, require }, &[])
    }

    /// As [`Self::replay`], but it runs nothing.
    pub fn check(&mut self, id: &str, trust: &Trust) -> Result<CheckedReceipt> {
        let (trusted, require) = (Some(trust.keys.clone()), Some(trust.required));
        self.carry_out(&Check { id: id.to_owned(), trusted, require }, &[])
    }

    /// Lets a receipt leave the store, with all that its replay needs.
    pub fn publish(&mut self, id: &str, options: PublishOptions) -> Result<Receipt> {
        let request =
            Publish { id: id.to_owned(), now: now(), snapshot: self.wants_snapshot(options) };
        let reply = self.ask(&request)?;
        self.mirror_snapshots().map(|()| reply)
    }

    /// Replays a receipt, then signs and publishes it. `secret` is the seed of an Ed25519 key.
    pub fn certify(
        &mut self,
        id: &str,
        secret: &Key,
        options: PublishOptions,
    ) -> Result<CheckedReceipt> {
        let request =
            Certify { id: id.to_owned(), now: now(), snapshot: self.wants_snapshot(options) };
        let reply = self.carry_out(&request, secret.bytes())?;
        self.mirror_snapshots().map(|()| reply)
    }

    /// A registry, in order of ref. It ends after an error.
    pub fn receipts(&mut self, filter: &ReceiptFilter) -> impl Iterator<Item = Result<Receipt>> {
        let ReceiptFilter { domain, program, input, output, at } = filter.clone();
        let domain = domain.map(|it| it.name().to_owned());
        let mut next = Some(Receipts { domain, program, input, output, at, after: None });
        let pages = iter::from_fn(move || {
            let request = next.take()?;
            Some(match self.ask(&request) {
                Ok(page) => {
                    next = page.next.map(|after| Receipts { after: Some(after), ..request });
                    page.receipts.into_iter().map(Ok).collect()
                }
                Err(error) => vec![Err(error)],
            })
        });
        pages.flatten()
    }

    pub fn trace(&mut self, id: &str, options: &TraceOptions) -> Result<Trace> {
        let TraceOptions { format, depth, at } = options.clone();
        self.ask(&GetTrace { id: id.to_owned(), format: Some(format.name().to_owned()), depth, at })
    }

    pub fn horizons(&mut self) -> Result<Horizons> {
        self.ask(&SetHorizon::default())
    }

    /// Has `gc` remove the domain's receipts at this age, or with `None` never.
    pub fn set_horizon(&mut self, domain: Domain, age: Option<Duration>) -> Result<Horizons> {
        let age = age.map(|age| u64::try_from(age.as_millis()).unwrap_or(u64::MAX));
        self.ask(&SetHorizon { domain: Some(domain.name().to_owned()), age })
    }

    /// The next changes after `cursor`, which may be none. See [`SubscribeOptions::after`].
    pub fn changes(&mut self, cursor: &str) -> Result<ChangeBatch> {
        self.ask(&Changes { cursor: cursor.to_owned() })
    }

    /// Blocks for each next batch that has something to say, until an interrupt. After any other
    /// error it tries again from the same place.
    pub fn subscribe(
        &mut self,
        options: SubscribeOptions,
    ) -> impl Iterator<Item = Result<ChangeBatch>> {
        let SubscribeOptions { mut after, interval } = options;
        iter::from_fn(move || {
            while self.engine.interrupt.check().is_ok() {
                let batch = match self.changes(&after) {
                    Ok(batch) => batch,
                    failed => return Some(failed),
                };
                after.clone_from(&batch.cursor);
                if batch.reset || !batch.changes.is_empty() {
                    return Some(Ok(batch));
                } else if !batch.more {
                    thread::sleep(interval);
                }
            }
            None
        })
    }

    fn wants_snapshot(&self, options: PublishOptions) -> Option<bool> {
        Some(options.snapshot || self.driver.has_snapshots())
    }

    fn ask<O: Operation>(&mut self, request: &O) -> Result<O::Reply> {
        self.settled(|engine, _| engine.ask(request))
    }

    fn carry_out<T: DeserializeOwned>(
        &mut self,
        request: &impl Operation<Reply = Job<T>>,
        data: &[u8],
    ) -> Result<T> {
        self.settled(|engine, _| job::carry_out(engine, request, data))
    }
}

/// What others must trust to accept the certificates that `secret` signs.
pub fn public_key(secret: &Key) -> Result<String> {
    let mut engine = Engine::new(Arc::new(NoStorage))?;
    job::carry_out(&mut engine, &PublicKey {}, secret.bytes()).map(|reply| reply.key)
}

/// For an engine that opens no store.
struct NoStorage;

impl Driver for NoStorage {
    fn read(&self, _: &driver::Key, _: u64, _: &mut [u8]) -> Result<Option<usize>> {
        Ok(None)
    }

    fn write(&self, _: &driver::Key, _: &[u8]) -> Result<Written> {
        Err(Error::new(ErrorKind::ReadOnly, "there is no store"))
    }

    fn delete(&self, _: &driver::Key) -> Result<()> {
        Ok(())
    }
}
