//! Making and opening envelopes. These need no open store.

use crate::Done;

operations! {
    /// The data is the key.
    Seal("seal") -> JobStep {
        size: u64,
        limit: Option<u64>,
    }

    /// The data is the key.
    Unseal("unseal") -> JobStep {
        size: u64,
        limit: Option<u64>,
    }

    /// The data is the input that was asked for, and that of the reply is the next output.
    Feed("feed") -> JobStep {
        job: u32,
    }

    Discard("discard") -> Done {
        job: u32,
    }
}

records! {
    /// The bytes of its input that an envelope's job wants next.
    #[serde(untagged)]
    pub enum JobStep {
        Wants { job: u32, start: u64, end: u64 },
        Ended { job: () },
    }
}
