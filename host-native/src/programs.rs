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

mod annex;
mod job;
mod records;

use std::sync::Arc;
use std::time::Duration;
use std::{iter, thread};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

pub use self::records::*;
use crate::driver::{self, Written};
use crate::engine::{Engine, now};
use crate::envelope::Key;
use crate::{Driver, Error, ErrorKind, Result, Store};

impl Store {
    /// Runs a program, given as JSON, on the artifacts that `inputs` name.
    pub fn run(
        &mut self,
        program: &[u8],
        inputs: &[impl AsRef<str>],
        RunOptions { names, at, fresh }: &RunOptions,
    ) -> Result<RunResult> {
        let inputs: Vec<_> = inputs.iter().map(AsRef::as_ref).collect();
        let fields =
            json!({ "inputs": inputs, "names": names, "at": at, "fresh": fresh, "now": now() });
        let ran = self.carry_out("run", fields, program)?;
        if at.is_some() {
            self.mirror_snapshots()?;
        }
        Ok(ran)
    }

    /// Checks the signatures of a receipt, or of the one that made an output, and runs its program
    /// afresh. A false one is [`ErrorKind::Corrupt`].
    pub fn replay(&mut self, id: &str, trust: &Trust) -> Result<CheckedReceipt> {
        self.carry_out("replay", trust.fields(id), &[])
    }

    /// As [`Self::replay`], but it runs nothing.
    pub fn check(&mut self, id: &str, trust: &Trust) -> Result<CheckedReceipt> {
        self.carry_out("check", trust.fields(id), &[])
    }

    /// Lets a receipt leave the store, with all that its replay needs.
    pub fn publish(&mut self, id: &str, options: PublishOptions) -> Result<Receipt> {
        self.promote("publish", id, options, &[])
    }

    /// Replays a receipt, then signs and publishes it. `secret` is the seed of an Ed25519 key.
    pub fn certify(
        &mut self,
        id: &str,
        secret: &Key,
        options: PublishOptions,
    ) -> Result<CheckedReceipt> {
        self.promote("certify", id, options, secret.bytes())
    }

    /// A registry, in order of ref. It ends after an error.
    pub fn receipts(&mut self, filter: &ReceiptFilter) -> impl Iterator<Item = Result<Receipt>> {
        #[derive(Deserialize)]
        struct Page {
            receipts: Vec<Receipt>,
            next: Option<String>,
        }
        let mut next = Some(json!(filter));
        let pages = iter::from_fn(move || {
            let mut fields = next.take()?;
            Some(match self.carry_out::<Page>("receipts", fields.clone(), &[]) {
                Ok(page) => {
                    fields["after"] = json!(page.next);
                    next = page.next.map(|_| fields);
                    page.receipts.into_iter().map(Ok).collect()
                }
                Err(error) => vec![Err(error)],
            })
        });
        pages.flatten()
    }

    pub fn trace(&mut self, id: &str, options: &TraceOptions) -> Result<Trace> {
        let mut fields = json!(options);
        fields["id"] = id.into();
        self.carry_out("trace", fields, &[])
    }

    pub fn horizons(&mut self) -> Result<Horizons> {
        self.carry_out("horizons", json!({}), &[])
    }

    /// Has `gc` remove the domain's receipts at this age, or with `None` never.
    pub fn set_horizon(&mut self, domain: Domain, age: Option<Duration>) -> Result<Horizons> {
        let age = age.map(|age| u64::try_from(age.as_millis()).unwrap_or(u64::MAX));
        self.carry_out("horizons", json!({ "domain": domain, "age": age }), &[])
    }

    /// The next changes after `cursor`, which may be none. See [`SubscribeOptions::after`].
    pub fn changes(&mut self, cursor: &str) -> Result<ChangeBatch> {
        self.carry_out("changes", json!({ "cursor": cursor }), &[])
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

    fn promote<T: DeserializeOwned>(
        &mut self,
        operation: &str,
        id: &str,
        options: PublishOptions,
        secret: &[u8],
    ) -> Result<T> {
        let snapshot = options.snapshot || self.driver.has_snapshots();
        let fields = json!({ "id": id, "snapshot": snapshot, "now": now() });
        let reply = self.carry_out(operation, fields, secret)?;
        self.mirror_snapshots().map(|()| reply)
    }

    fn carry_out<T: DeserializeOwned>(
        &mut self,
        name: &str,
        fields: Value,
        data: &[u8],
    ) -> Result<T> {
        self.settled(|engine, _| job::carry_out(engine, &json!({ name: fields }), data))
    }
}

impl Trust {
    fn fields(&self, id: &str) -> Value {
        json!({ "id": id, "trusted": self.keys, "require": self.required })
    }
}

/// What others must trust to accept the certificates that `secret` signs.
pub fn public_key(secret: &Key) -> Result<String> {
    #[derive(Deserialize)]
    struct Reply {
        key: String,
    }
    let mut engine = Engine::new(Arc::new(NoStorage))?;
    job::carry_out(&mut engine, &json!({ "public_key": {} }), secret.bytes())
        .map(|Reply { key }| key)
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
