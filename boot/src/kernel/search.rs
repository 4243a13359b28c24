//! The vectors nearest to a query, by cosine.

use super::file::{File, Input, VECTORS};
use crate::{Failure, host};
use alloc::vec::Vec;

/// `input` is a `u32` count and the query. Each match goes out as its `u64` id and its cosine.
pub fn top_k(file: &File, input: &[u8]) -> Result<(), Failure> {
    let (&limit, query) = input.split_first_chunk().ok_or(Failure::InvalidInput)?;
    let limit = u32::from_le_bytes(limit) as usize;
    if !dot(query, query).is_finite() {
        return Err(Failure::InvalidInput);
    }
    let mut best: Vec<([u8; 8], f32)> = Vec::new();
    for segment in file.segments(VECTORS) {
        let payload = segment.read().ok_or(Failure::Corrupt)?;
        let mut input = Input(&payload);
        let (dimensions, _count) = input.number(2).zip(input.number(4)).ok_or(Failure::Corrupt)?;
        if dimensions * 4 != query.len() as u64 {
            return Err(Failure::InvalidInput);
        }
        while let Some((&id, vector)) =
            input.take(8 + query.len()).and_then(<[u8]>::split_first_chunk)
        {
            let cosine = cosine(query, vector);
            best.insert(best.partition_point(|&(_, other)| other >= cosine), (id, cosine));
            best.truncate(limit);
        }
    }
    for (id, cosine) in best {
        host::emit(&id);
        host::emit(&cosine.to_le_bytes());
    }
    Ok(())
}

fn cosine(a: &[u8], b: &[u8]) -> f32 {
    let lengths = libm::sqrt(dot(a, a) * dot(b, b));
    if lengths > 0.0 { (dot(a, b) / lengths) as f32 } else { 0.0 }
}

fn dot(a: &[u8], b: &[u8]) -> f64 {
    let float = |&bytes: &[u8; 4]| f64::from(f32::from_le_bytes(bytes));
    a.as_chunks().0.iter().zip(b.as_chunks().0).map(|(a, b)| float(a) * float(b)).sum()
}
