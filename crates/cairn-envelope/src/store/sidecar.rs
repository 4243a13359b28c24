//! A label as a directory keeps it. `tensor-wasm-artifacts` knows the first three fields.

use super::Label;
use super::names::from_hex;
use serde::{Deserialize, Serialize};
use std::time::SystemTime;

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Sidecar {
    created_unix_ms: u64,
    original_len: u64,
    source_tier: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    tenant: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    alias: Option<String>,
}

pub fn write(label: &Label, payload_len: u64) -> Vec<u8> {
    let sidecar = Sidecar {
        created_unix_ms: SystemTime::UNIX_EPOCH.elapsed().map_or(0, |it| it.as_millis() as u64),
        original_len: payload_len,
        source_tier: label.source.clone().unwrap_or_default(),
        tenant: label.tenant.clone(),
        alias: label.alias.map(hex::encode),
    };
    serde_json::to_vec(&sidecar).expect("a sidecar has only text keys")
}

/// A damaged sidecar is an empty label, and must not keep its artifact from being read.
pub fn read(json: &[u8]) -> Label {
    let Sidecar { source_tier, tenant, alias, .. } =
        serde_json::from_slice(json).unwrap_or_default();
    let source = Some(source_tier).filter(|source| !source.is_empty());
    Label { tenant, source, alias: alias.as_deref().and_then(from_hex) }
}
