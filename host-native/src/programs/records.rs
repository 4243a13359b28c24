//! What calls about programs take and give.

use std::time::Duration;

pub use cairn_protocol::programs::{
    ChangeBatch, CheckedReceipt, Domain, EntryChange, Horizons, Receipt, RunResult, Signer, Trace,
    TraceFormat,
};
use serde::Serialize;

#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    /// For the first outputs. The others are kept under their refs.
    pub names: Vec<String>,
    /// A snapshot to find the inputs in, which the receipt then pins.
    pub at: Option<String>,
    /// Computes everything again, whatever has been remembered.
    pub fresh: bool,
}

/// Public keys, as 64 hex digits each.
#[derive(Clone, Debug, Default)]
pub struct Trust {
    pub keys: Vec<String>,
    /// Whether a receipt that none of them has signed is refused.
    pub required: bool,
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

#[derive(Clone, Debug, Default, Serialize)]
pub struct TraceOptions {
    pub format: TraceFormat,
    /// How many runs to follow each way. The default is 64.
    pub depth: Option<u64>,
    pub at: Option<String>,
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
