//! The record that every format of snapshot holds.

use super::Snapshot;
use crate::{Error, Result};

pub const MAGIC: [u8; 4] = 0xba11_5407_u32.to_le_bytes();
/// In a v2 file, and in an envelope.
pub const PLAIN_VERSION: u32 = 2;
pub const TRAILED_VERSION: u32 = 3;

const PARTS: [(&str, u64); 3] =
    [("wasm memory", 1 << 30), ("GPU memory", 4 << 30), ("registers", 1 << 20)];

pub fn rejected(cause: impl std::fmt::Display) -> Error {
    Error::Rejected(format!("the snapshot {cause}"))
}

fn parts_of(snapshot: &Snapshot) -> [&[u8]; 3] {
    [&snapshot.wasm_memory, &snapshot.gpu_memory, &snapshot.registers]
}

/// Checks the parts' sizes, and gives their sum and their CRC.
fn summarise(snapshot: &Snapshot) -> Result<(u64, u32)> {
    let (mut total, mut crc) = (0, crc32fast::Hasher::new());
    for (part, (name, most)) in parts_of(snapshot).into_iter().zip(PARTS) {
        if part.len() as u64 > most {
            return Err(rejected(format_args!("has more than {most} bytes of {name}")));
        }
        total += part.len() as u64;
        crc.update(part);
    }
    Ok((total, crc.finalize()))
}

pub fn write(snapshot: &Snapshot, limit: u64) -> Result<Vec<u8>> {
    let (total, crc) = summarise(snapshot)?;
    let mut record = [MAGIC, PLAIN_VERSION.to_le_bytes()].concat();
    for part in parts_of(snapshot) {
        record.extend((part.len() as u64).to_le_bytes());
        record.extend_from_slice(part);
    }
    record.extend(snapshot.tenant.to_le_bytes());
    record.extend(snapshot.instance.to_le_bytes());
    record
        .extend([snapshot.created, total, snapshot.sequence].map(u64::to_le_bytes).as_flattened());
    record.push(snapshot.nonce.is_some().into());
    record.extend(snapshot.nonce.iter().flatten());
    record.extend(crc.to_le_bytes());
    if record.len() as u64 > limit { Err(Error::TooLarge { limit }) } else { Ok(record) }
}

pub fn read(record: &[u8], expected_version: u32) -> Result<Snapshot> {
    let rest = &mut record.strip_prefix(&MAGIC).ok_or_else(|| rejected("has the wrong magic"))?;
    let malformed = || rejected("is malformed or cut short");
    match take(rest).map(u32::from_le_bytes).ok_or_else(malformed)? {
        version if version == expected_version => {}
        TRAILED_VERSION => return Err(rejected("is v3, but its signature is missing")),
        other => return Err(rejected(format_args!("has version {other}, not {expected_version}"))),
    }
    let (snapshot, stated_total, stated_crc) = read_fields(rest).ok_or_else(malformed)?;
    let (total, crc) = summarise(&snapshot)?;
    if crc != stated_crc {
        return Err(rejected("is damaged: its CRC does not match"));
    }
    if total != stated_total {
        return Err(rejected(format_args!("holds {total} bytes, but claims {stated_total}")));
    }
    Ok(snapshot)
}

fn read_fields(rest: &mut &[u8]) -> Option<(Snapshot, u64, u32)> {
    let mut part = || {
        let len = usize::try_from(take_u64(rest)?).ok()?;
        Some(rest.split_off(..len)?.to_vec())
    };
    let (wasm_memory, gpu_memory, registers) = (part()?, part()?, part()?);
    let (tenant, instance) = (take_u64(rest)?, u128::from_le_bytes(take(rest)?));
    let (created, total, sequence) = (take_u64(rest)?, take_u64(rest)?, take_u64(rest)?);
    let nonce = match take(rest)? {
        [0] => None,
        [1] => Some(take(rest)?),
        _ => return None,
    };
    let crc = u32::from_le_bytes(take(rest)?);
    let snapshot =
        Snapshot { wasm_memory, gpu_memory, registers, tenant, instance, created, sequence, nonce };
    rest.is_empty().then_some((snapshot, total, crc))
}

fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}

fn take_u64(rest: &mut &[u8]) -> Option<u64> {
    take(rest).map(u64::from_le_bytes)
}
