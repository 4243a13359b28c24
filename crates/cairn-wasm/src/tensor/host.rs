//! The tensor store's `Host` over the imports.

use crate::imports::{Call, Verb};
use cairn_protocol::abi::code::{BUFFER_TOO_SMALL, NOT_FOUND, OK};
use cairn_tensor::{Host, Key, Refusal, Tier};

pub struct Imports;

fn call(verb: Verb, tier: Tier, key: Key, buffer: Vec<u8>) -> impl Future<Output = (i32, Vec<u8>)> {
    let may_pend = super::session::policy().is_some_and(|policy| policy.capabilities.pending);
    Call { verb, tier: tier as u32, key: key.0.to_vec(), buffer }.start(may_pend)
}

impl Host for Imports {
    async fn read(&self, tier: Tier, key: Key, buffer: Vec<u8>) -> Result<Vec<u8>, Refusal> {
        match call(Verb::Read, tier, key, buffer).await {
            (len @ 0.., mut bytes) if len as usize <= bytes.len() => {
                bytes.truncate(len as usize);
                Ok(bytes)
            }
            (NOT_FOUND, _) => Err(Refusal::Absent),
            (BUFFER_TOO_SMALL, _) => Err(Refusal::TooLong),
            (code, _) => Err(Refusal::Failed(code)),
        }
    }

    async fn write(&self, tier: Tier, key: Key, bytes: Vec<u8>) -> Result<(), i32> {
        match call(Verb::Write, tier, key, bytes).await.0 {
            OK => Ok(()),
            code => Err(code),
        }
    }

    async fn delete(&self, tier: Tier, key: Key) -> Result<(), i32> {
        match call(Verb::Delete, tier, key, Vec::new()).await.0 {
            OK | NOT_FOUND => Ok(()),
            code => Err(code),
        }
    }
}
