//! The requests that make and open envelopes. They need no open store.

use super::handles::Handles;
use super::reply::Reply;
use crate::code::{CORRUPT, Failure, INVALID_INPUT, Result};
use cairn_envelope::{DEFAULT_LIMIT, Error, Job, Key, Sealer, Unsealer};
use serde::Deserialize;
use serde_json::json;
use zeroize::Zeroizing;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Input {
    size: u64,
    limit: Option<u64>,
}

/// Wipes the request's data.
pub fn key_from(data: Vec<u8>) -> Result<Key> {
    Ok(Key::parse(&Zeroizing::new(data))?)
}

#[derive(Default)]
pub struct Jobs(Handles<Box<dyn Job>>);

impl Jobs {
    pub fn seal(&self, Input { size, limit }: Input, key: Vec<u8>) -> Result<Reply> {
        let sealer = Sealer::new(&key_from(key)?, size, limit.unwrap_or(DEFAULT_LIMIT))?;
        Ok(self.ask_for_input(None, Box::new(sealer)))
    }

    pub fn unseal(&self, Input { size, limit }: Input, key: Vec<u8>) -> Result<Reply> {
        let unsealer = Unsealer::new(&key_from(key)?, size, limit.unwrap_or(DEFAULT_LIMIT))?;
        Ok(self.ask_for_input(None, Box::new(unsealer)))
    }

    pub fn feed(&self, handle: u32, input: &[u8]) -> Result<Reply> {
        let (mut job, mut out) = (self.0.take(handle)?, Vec::new());
        if job.wants().is_none_or(|range| range.end - range.start != input.len() as u64) {
            return Err(Failure::new(INVALID_INPUT, "the input has changed its length"));
        }
        job.feed(input, &mut out)?;
        Ok(self.ask_for_input(Some(handle), job).with_data(out))
    }

    pub fn discard(&self, handle: u32) -> Result<Reply> {
        _ = self.0.take(handle);
        Ok(Reply::empty())
    }

    fn ask_for_input(&self, handle: Option<u32>, job: Box<dyn Job>) -> Reply {
        let Some(range) = job.wants() else { return Reply::new(&json!({ "job": null })) };
        let handle = match handle {
            Some(handle) => self.0.put_back(handle, job),
            None => self.0.add(job),
        };
        Reply::new(&json!({ "job": handle, "start": range.start, "end": range.end }))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let reason = error.reason();
        let is_damage = reason.is_some() && !matches!(error, Error::TooLarge { .. });
        Self { reason, ..Self::new(if is_damage { CORRUPT } else { INVALID_INPUT }, error) }
    }
}
