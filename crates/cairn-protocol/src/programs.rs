//! Programs, their receipts, and the feed of changes.

use crate::catalog::Entry;
use crate::{Done, Hex};

/// Release 0.1.0 took any of these fields in any request of this group but `public_key` and
/// `proceed`. So one that an operation has no use for is passed over, and not refused.
#[rustfmt::skip]
pub const SHARED_FIELDS: &[&str] = &[
    "id", "now", "at", "inputs", "names", "fresh", "trusted", "require", "snapshot", "domain",
    "program", "input", "output", "after", "format", "depth", "age", "cursor",
];

operations! {
    /// The data is the program.
    Run("run") -> Job<RunResult> {
        inputs: Option<Vec<String>>,
        #[serde(default)]
        now: u64,
        names: Option<Vec<String>>,
        at: Option<String>,
        fresh: Option<bool>,
    }

    Replay("replay") -> Job<CheckedReceipt> {
        id: String,
        trusted: Option<Vec<String>>,
        require: Option<bool>,
    }

    Check("check") -> Job<CheckedReceipt> {
        id: String,
        trusted: Option<Vec<String>>,
        require: Option<bool>,
    }

    /// The data is the secret key.
    Certify("certify") -> Job<CheckedReceipt> {
        id: String,
        #[serde(default)]
        now: u64,
        snapshot: Option<bool>,
    }

    /// The data is the secret key. It needs no open store.
    PublicKey("public_key") -> Job<KeyFields> {}

    /// The data is the annex's answer. A job ends with the reply of the request that started it.
    Proceed("proceed") -> Job<Done> {
        job: u32,
        stop: Option<bool>,
    }

    Publish("publish") -> Receipt {
        id: String,
        #[serde(default)]
        now: u64,
        snapshot: Option<bool>,
    }

    Receipts("receipts") -> ReceiptPage {
        #[cfg_attr(feature = "typescript", ts(as = "Option<Domain>"))]
        domain: Option<String>,
        program: Option<String>,
        input: Option<String>,
        output: Option<String>,
        at: Option<String>,
        after: Option<Hex>,
    }

    GetTrace("trace") -> Trace {
        id: String,
        #[cfg_attr(feature = "typescript", ts(as = "Option<TraceFormat>"))]
        format: Option<String>,
        depth: Option<u64>,
        at: Option<String>,
    }

    /// With a `domain`, it sets that one's `age` first.
    SetHorizon("horizons") -> Horizons {
        #[cfg_attr(feature = "typescript", ts(as = "Option<Domain>"))]
        domain: Option<String>,
        age: Option<u64>,
    }

    Changes("changes") -> ChangeBatch {
        #[serde(default)]
        cursor: String,
    }
}

reports! {
    #[derive(Eq)]
    pub struct RunResult {
        pub outputs: Vec<String>,
        pub receipt: String,
        /// Whether the receipt is that of an earlier run.
        pub cached: bool,
        /// Steps, hashes and stored files: how many were made, and how many were remembered.
        pub computed: u64,
        pub reused: u64,
    }

    #[derive(Eq)]
    pub struct Receipt {
        #[serde(rename = "ref")]
        pub reference: String,
        /// Like `created`, unset for a file that was put and that no run has left.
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

    /// A receipt that has passed, and those whose signatures on it are true.
    #[derive(Eq)]
    pub struct CheckedReceipt {
        pub receipt: Receipt,
        pub signers: Vec<Signer>,
    }

    #[derive(Eq)]
    pub struct Trace {
        #[serde(rename = "ref")]
        pub reference: String,
        pub ancestors: Vec<Receipt>,
        pub descendants: Vec<Receipt>,
        /// Whether no limit left any out.
        pub complete: bool,
        pub text: String,
    }

    /// Changes to entries. Whoever saves `cursor` along with their effect can go on from there.
    pub struct ChangeBatch {
        /// The feed starts from nothing again, and so must the projection.
        pub reset: bool,
        pub changes: Vec<EntryChange>,
        pub cursor: String,
        /// Whether another batch is ready.
        pub more: bool,
    }
}

records! {
    #[serde(untagged)]
    pub enum Job<T> {
        Paused(Paused),
        Ended(T),
    }

    /// A job that stands still until the host lets it proceed. Its data is a question for the annex.
    pub struct Paused {
        pub job: u32,
        pub done: u64,
    }

    #[derive(Copy, Eq)]
    #[serde(rename_all = "lowercase")]
    pub enum Domain {
        Internal,
        Published,
        Certified,
    }

    #[derive(Copy, Default, Eq)]
    #[serde(rename_all = "lowercase")]
    pub enum TraceFormat {
        #[default]
        Text,
        Dot,
    }

    #[derive(Eq)]
    pub struct Signer {
        pub key: String,
        pub trusted: bool,
    }

    pub struct KeyFields {
        pub key: String,
    }

    pub struct ReceiptPage {
        pub receipts: Vec<Receipt>,
        pub next: Option<Hex>,
    }

    /// For each domain, the milliseconds after which `gc` removes a receipt. Unset means never.
    #[derive(Copy, Eq)]
    pub struct Horizons {
        pub internal: Option<u64>,
        pub published: Option<u64>,
        pub certified: Option<u64>,
    }

    pub struct EntryChange {
        /// Of its commit in the log.
        pub position: u64,
        /// The entry's name, or else its ref.
        pub id: String,
        /// Unset if it was removed.
        pub entry: Option<Entry>,
    }
}

impl Domain {
    pub fn name(self) -> &'static str {
        ["internal", "published", "certified"][self as usize]
    }
}

impl TraceFormat {
    pub fn name(self) -> &'static str {
        ["text", "dot"][self as usize]
    }
}
