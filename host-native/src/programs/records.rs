//! What calls about programs take and give.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Entry;

#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    /// For the first outputs. The others are kept under their refs.
    pub names: Vec<String>,
    /// A snapshot to find the inputs in, which the receipt then pins.
    pub at: Option<String>,
    /// Computes everything again, whatever has been remembered.
    pub fresh: bool,
}

#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RunResult {
    pub outputs: Vec<String>,
    pub receipt: String,
    /// Whether the receipt is that of an earlier run.
    pub cached: bool,
    /// Steps, hashes and stored files: how many were made, and how many were remembered.
    pub computed: u64,
    pub reused: u64,
}

#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Domain {
    Internal,
    Published,
    Certified,
}

#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Receipt {
    #[serde(rename = "ref")]
    pub reference: String,
    /// Like `created`, `None` for a file that was put and that no run has left.
    pub domain: Option<Domain>,
    pub created: Option<u64>,
    pub program: String,
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    /// The state of the store in which the inputs were found.
    pub snapshot: String,
    pub position: u64,
    pub semantics: u64,
    pub configuration: String,
}

/// Public keys, as 64 hex digits each.
#[derive(Clone, Debug, Default)]
pub struct Trust {
    pub keys: Vec<String>,
    /// Whether a receipt that none of them has signed is refused.
    pub required: bool,
}

/// A receipt that has passed.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CheckedReceipt {
    pub receipt: Receipt,
    pub signers: Vec<Signer>,
}

#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct Signer {
    pub key: String,
    pub trusted: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct PublishOptions {
    /// Takes a snapshot for the receipt to pin, if it pins none. On ZFS one is always taken.
    pub snapshot: bool,
}

/// Which receipts to list. Artifacts are given by id.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ReceiptFilter {
    pub domain: Option<Domain>,
    pub program: Option<String>,
    pub input: Option<String>,
    pub output: Option<String>,
    pub at: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum TraceFormat {
    #[default]
    Text,
    Dot,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct TraceOptions {
    pub format: TraceFormat,
    /// How many runs to follow each way. The default is 64.
    pub depth: Option<u64>,
    pub at: Option<String>,
}

#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Trace {
    #[serde(rename = "ref")]
    pub reference: String,
    pub ancestors: Vec<Receipt>,
    pub descendants: Vec<Receipt>,
    /// Whether no limit left any out.
    pub complete: bool,
    pub text: String,
}

/// For each domain, the milliseconds after which `gc` removes a receipt. `None` is never.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct Horizons {
    pub internal: Option<u64>,
    pub published: Option<u64>,
    pub certified: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct SubscribeOptions {
    /// `"0"` for all that there is, `"now"`, or the cursor of a batch.
    pub after: String,
    /// How long to wait between looks at the log.
    pub interval: Duration,
}

impl Default for SubscribeOptions {
    fn default() -> Self {
        Self { after: "0".to_owned(), interval: Duration::from_millis(500) }
    }
}

/// Changes to entries. Whoever saves `cursor` along with their effect can go on from there.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ChangeBatch {
    /// The feed starts from nothing again, and so must the projection.
    pub reset: bool,
    pub changes: Vec<EntryChange>,
    pub cursor: String,
    /// Whether another batch is ready.
    pub more: bool,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct EntryChange {
    /// Of its commit in the log.
    pub position: u64,
    /// The entry's name, or else its ref.
    pub id: String,
    /// `None` if it was removed.
    pub entry: Option<Entry>,
}
