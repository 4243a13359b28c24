//! Replies, as hosts read them.

use crate::Error;
use cairn_protocol::Done;
use cairn_protocol::abi::{Failure, Progress, code};
use serde::Serialize;
use std::marker::PhantomData;

/// `T` is what `json` holds, which makes a handler give the reply that its operation declares.
pub struct Reply<T = ()> {
    pub status: i32,
    pub json: Vec<u8>,
    pub data: Vec<u8>,
    fields: PhantomData<T>,
}

impl<T: Serialize> Reply<T> {
    pub(crate) fn new(fields: &T) -> Self {
        let json = serde_json::to_vec(fields).expect("replies have only text keys");
        Self { status: code::OK, json, data: Vec::new(), fields: PhantomData }
    }
}

impl<T> Reply<T> {
    pub(crate) fn with_data(self, data: Vec<u8>) -> Self {
        Self { data, ..self }
    }

    pub(crate) fn cast<U>(self) -> Reply<U> {
        Reply { status: self.status, json: self.json, data: self.data, fields: PhantomData }
    }
}

impl Reply<Done> {
    pub(crate) fn done() -> Self {
        Self::new(&Done {})
    }
}

impl Reply {
    pub(crate) fn progress(done: u64, total: u64) -> Self {
        let progress = Progress { done, total: Some(total) };
        Self { status: code::PROGRESS, ..Reply::new(&progress).cast() }
    }
}

impl From<Error> for Reply {
    fn from(Error { code, message, reason }: Error) -> Self {
        Self { status: code, ..Reply::new(&Failure { message, reason }).cast() }
    }
}
