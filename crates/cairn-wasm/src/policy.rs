//! What the host says of itself in `tts_init`.

use crate::code::{Failure, INVALID_POLICY, Result};
use serde::Deserialize;

const ABI_VERSION: u32 = 1;

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Policy {
    abi: Option<u32>,
    pub cache_bytes: Option<usize>,
    pub capabilities: Capabilities,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Capabilities {
    pub ranged_reads: bool,
    pub create_only: bool,
    pub pending: bool,
}

impl Policy {
    pub fn parse(json: &[u8]) -> Result<Self> {
        let invalid = |cause| Failure::new(INVALID_POLICY, format!("invalid policy: {cause}"));
        let policy: Self =
            serde_json::from_slice(json).map_err(|error| invalid(error.to_string()))?;
        match policy.abi {
            None | Some(ABI_VERSION) => Ok(policy),
            Some(other) => {
                Err(invalid(format!("abi is {other}, and this module speaks {ABI_VERSION}")))
            }
        }
    }
}
