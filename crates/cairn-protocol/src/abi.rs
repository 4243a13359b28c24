//! The numbers that cross the boundary, and the replies that any request may have.

pub const VERSION: u32 = 1;

macro_rules! numbers {
    ($type:ty: $($(#[$attribute:meta])* $name:ident = $number:literal,)*) => {
        $($(#[$attribute])* pub const $name: $type = $number;)*
        pub const ALL: &[(&str, $type)] = &[$((stringify!($name), $number)),*];
    };
}

/// The result of an export or an import, and the status of a reply.
pub mod code {
    numbers! { i32:
        /// The status of a reply that only reports progress.
        PROGRESS = 1,
        OK = 0,
        INVALID_HANDLE = -1,
        NOT_FOUND = -2,
        BUDGET_EXHAUSTED = -3,
        IO = -4,
        CORRUPT = -5,
        BUFFER_TOO_SMALL = -6,
        INVALID_POLICY = -7,
        NULL_POINTER = -8,
        ALLOC_FAILED = -9,
        PENDING = -10,
        EXISTS = -11,
        NO_SPACE = -12,
        READ_ONLY = -13,
        INVALID_INPUT = -14,
        UNSUPPORTED_FORMAT = -15,
    }
}

/// The first argument of `tts_call`.
pub mod verb {
    numbers! { u32:
        START = 1,
        STEP = 2,
        RESUME = 3,
        CANCEL = 4,
        CONTINUE = 5,
        LENGTH = 6,
        REMOVE = 7,
        SAVE = 8,
        AUDIT = 9,
        COUNT_ERRANDS = 10,
        LEND_ERRAND = 11,
        RUN_ERRAND = 12,
        SETTLE_ERRAND = 13,
    }
}

/// What `STEP` returns when it has no reply to give.
pub mod step {
    numbers! { u32:
        IDLE = 0,
        AGAIN = 1,
    }
}

records! {
    /// The reply whose status is negative.
    pub struct Failure {
        pub message: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        #[cfg_attr(feature = "typescript", ts(optional))]
        pub reason: Option<Reason>,
    }

    /// Narrows a code, where a caller may want to tell its causes apart.
    #[derive(Copy, Eq)]
    #[serde(rename_all = "snake_case")]
    #[non_exhaustive]
    pub enum Reason {
        /// A label or an embedding is past a documented limit.
        Limit,
        /// A vector's length is not that of its model.
        Dimension,
        /// A vector holds a NaN or an infinity.
        NotFinite,
        /// The name is taken.
        Exists,
        /// The tenant would pass its quota.
        Quota,
        /// The store would pass `max_artifacts`.
        Count,
        /// Stored bytes are gone, rather than changed.
        Missing,
        // The checks that an envelope can fail.
        BadMagic,
        BadVersion,
        BadHmac,
        Decompression,
        HashMismatch,
        TooLarge,
    }

    /// How far a long call has come, in bytes.
    #[derive(Copy, Eq)]
    pub struct Progress {
        pub done: u64,
        /// Unknown while putting a stream or a directory.
        #[cfg_attr(feature = "typescript", ts(optional))]
        pub total: Option<u64>,
    }
}
