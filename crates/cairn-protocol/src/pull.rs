//! The receiver's side of a sync.

use crate::transfers::Turn;

operations! {
    /// The data is the sender's offer, unless that is a bundle.
    Receive("receive") -> Turn<Received> {
        now: u64,
        /// The size of the source, if that is a bundle.
        bundle: Option<u64>,
        ids: Option<Vec<String>>,
        heal: Option<bool>,
        /// Takes only the entries that a loss may have cost, and replaces no name.
        reclaim: Option<bool>,
        force: Option<bool>,
        max_size: Option<u64>,
    }
}

records! {
    pub struct Received {
        /// How many entries were written, and how many needed no change.
        pub changed: u64,
        pub unchanged: u64,
        /// The names that now mean another artifact.
        pub replaced: Vec<String>,
        /// The new bytes that the receiver wrote.
        pub stored: u64,
    }
}
