//! The payload of a VEC segment.

use alloc::vec::Vec;
use cairn_core::wire::{Input, Output};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Vectors {
    pub dimensions: u16,
    pub ids: Vec<u64>,
    /// One vector after another.
    pub values: Vec<f32>,
}

impl Vectors {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        out.put_u16(self.dimensions);
        out.put_u32(self.ids.len() as u32);
        for (&id, values) in self.ids.iter().zip(self.values.chunks(self.dimensions.max(1).into()))
        {
            out.put_u64(id);
            values.iter().for_each(|value| out.put_u32(value.to_bits()));
        }
        out
    }

    pub(crate) fn decode(payload: &[u8], deleted: &[u64]) -> Option<Self> {
        let mut input = Input::new(payload);
        let mut vectors = Self { dimensions: input.u16()?, ..Self::default() };
        for _ in 0..input.u32()? {
            let (id, values) = (input.u64()?, input.take(4 * usize::from(vectors.dimensions))?);
            if !deleted.contains(&id) {
                vectors.ids.push(id);
                vectors
                    .values
                    .extend(values.as_chunks().0.iter().map(|&it| f32::from_le_bytes(it)));
            }
        }
        Some(vectors)
    }
}
