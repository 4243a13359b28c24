//! Work that needs bytes from outside the store.

use crate::{Done, Hex};

operations! {
    /// The data is the answer to the oldest open ask. A transfer ends with the reply of the request
    /// that started it.
    Resume("resume") -> Turn<Done> {
        transfer: u32,
        stop: Option<bool>,
    }
}

records! {
    #[serde(untagged)]
    pub enum Turn<T> {
        Halted(Halt),
        Ended(T),
    }

    pub struct Halt {
        pub transfer: u32,
        pub asks: Vec<Ask>,
        /// Whether it needs an answer before it can go on.
        pub waits: bool,
        pub done: u64,
        pub total: u64,
    }

    #[serde(untagged)]
    pub enum Ask {
        Range { offset: u64, length: usize },
        Wants { wants: Hex },
        Pages { pages: Hex },
    }
}
