//! Embeddings: a vector, and the model that made it.

use super::label::{MAX_WORD, check_count, check_text};
use super::{Entry, Totals, keys, malformed};
use crate::error::error;
use crate::refs::blake3;
use crate::table::TableView;
use crate::wire::{Input, Output};
use crate::{Error, Reason, Result};
use alloc::string::String;
use alloc::vec::Vec;

const MAX_DIMENSIONS: usize = 1 << 20;
const MAX_NONZERO: usize = 1 << 14;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Embedding {
    pub(super) model: String,
    pub(super) vector: Vector,
}

/// What an entry says of its embedding.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Embedded {
    pub model: String,
    pub dimensions: u32,
    /// So that entries differ when their vectors do.
    checksum: [u8; 8],
}

/// Finite values. It is kept sparse if at least half of them are zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Vector(Vec<u8>);

/// A vector's bytes, known to be well formed.
#[derive(Clone, Copy)]
pub(super) struct Values<'a> {
    pub dimensions: usize,
    /// Empty if it is dense.
    indices: &'a [[u8; 4]],
    values: &'a [[u8; 4]],
}

impl Vector {
    pub fn dense(values: &[f32]) -> Result<Self> {
        Self::new(values.len(), &mut (0..).zip(values.iter().copied()))
    }

    /// `indices` rise, and say where each of `values` stands.
    pub fn sparse(dimensions: usize, indices: &[u32], values: &[f32]) -> Result<Self> {
        if indices.len() != values.len() {
            let (indices, values) = (indices.len(), values.len());
            return Err(error!(InvalidInput, "a vector has {indices} indices for {values} values"));
        }
        if !indices.is_sorted_by(|a, b| a < b) {
            return Err(error!(InvalidInput, "the indices of a sparse vector must rise"));
        }
        if let Some(last) = indices.last().filter(|&&last| last as usize >= dimensions) {
            let error = error!(InvalidInput, "index {last} is outside a vector of {dimensions}");
            return Err(error.because(Reason::Dimension));
        }
        Self::new(dimensions, &mut indices.iter().copied().zip(values.iter().copied()))
    }

    fn new(dimensions: usize, values: &mut dyn Iterator<Item = (u32, f32)>) -> Result<Self> {
        if dimensions == 0 {
            return Err(error!(InvalidInput, "a vector cannot be empty").because(Reason::Dimension));
        }
        check_count("dimensions", dimensions, MAX_DIMENSIONS)?;
        let nonzero: Vec<_> = values.filter(|&(_, value)| value != 0.0).collect();
        if let Some((index, value)) = nonzero.iter().find(|(_, value)| !value.is_finite()) {
            let error = error!(InvalidInput, "a vector holds {value} at index {index}");
            return Err(error.because(Reason::NotFinite));
        }
        check_count("values that are not zero", nonzero.len(), MAX_NONZERO)?;
        let is_sparse = 2 * nonzero.len() <= dimensions;
        let mut out = alloc::vec![is_sparse.into()];
        out.put_u32(dimensions as u32);
        if is_sparse {
            nonzero.iter().for_each(|&(index, _)| out.put_u32(index));
            nonzero.iter().for_each(|(_, value)| out.put(&value.to_le_bytes()));
        } else {
            let start = out.len();
            out.resize(start + 4 * dimensions, 0);
            let slots = out[start..].as_chunks_mut().0;
            nonzero.iter().for_each(|&(index, value)| slots[index as usize] = value.to_le_bytes());
        }
        Ok(Self(out))
    }

    pub fn to_dense(&self) -> Vec<f32> {
        let mut dense = alloc::vec![0.0; self.values().dimensions];
        self.values().for_each(|index, value| dense[index] = value);
        dense
    }

    pub(super) fn encoded(&self) -> &[u8] {
        &self.0
    }

    pub(super) fn values(&self) -> Values<'_> {
        Values::parse(&self.0).expect("a vector is checked when it is made")
    }
}

impl<'a> Values<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut input = Input::new(bytes);
        let (is_sparse, dimensions) = (input.u8()? == 1, input.u32()? as usize);
        let words = input.rest().as_chunks().0;
        let (indices, values) = words.split_at(if is_sparse { words.len() / 2 } else { 0 });
        let fits = values.len() == if is_sparse { indices.len() } else { dimensions }
            && indices.iter().all(|&index| (u32::from_le_bytes(index) as usize) < dimensions);
        (fits && dimensions <= MAX_DIMENSIONS).then_some(Self { dimensions, indices, values })
    }

    /// Visits each value that is stored, with its index.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize, f32)) {
        let values = self.values.iter().map(|&value| f32::from_le_bytes(value));
        if self.indices.is_empty() {
            values.enumerate().for_each(|(index, value)| visit(index, value));
        } else {
            let indices = self.indices.iter().map(|&index| u32::from_le_bytes(index) as usize);
            indices.zip(values).for_each(|(index, value)| visit(index, value));
        }
    }

    /// What to multiply it by to make its length 1, or 0 if it has no length. In `f64`, where the
    /// square of any `f32` fits.
    pub fn unit_scale(&self) -> f64 {
        let mut squares = 0.0;
        self.for_each(|_, value| squares += f64::from(value) * f64::from(value));
        if squares > 0.0 { 1.0 / libm::sqrt(squares) } else { 0.0 }
    }

    /// `unit` has the length 1 or 0, and as many dimensions.
    pub fn cosine(&self, unit: &[f64]) -> f32 {
        let mut dot = 0.0;
        self.for_each(|index, value| dot += f64::from(value) * unit[index]);
        (dot * self.unit_scale()).clamp(-1.0, 1.0) as f32 + 0.0
    }
}

impl Embedding {
    pub fn new(model: String, vector: Vector) -> Result<Self> {
        check_text("a model's name", &model, MAX_WORD)?;
        Ok(Self { model, vector })
    }

    pub fn model(&self) -> &str {
        &self.model
    }

    pub fn vector(&self) -> &Vector {
        &self.vector
    }

    pub(crate) fn bytes(&self) -> usize {
        self.vector.0.len()
    }

    pub(super) fn summary(&self) -> Embedded {
        Embedded {
            model: self.model.clone(),
            dimensions: self.vector.values().dimensions as u32,
            checksum: blake3(&self.vector.0).as_chunks().0[0],
        }
    }

    pub(crate) async fn of(table: TableView<'_>, entry: &Entry) -> Result<Self> {
        let Some((embedded, key)) = entry.embedding.as_ref().zip(entry.vector_key()) else {
            return Err(error!(NotFound, "{:?} has no embedding", entry.id()));
        };
        let bytes = table.get(&key).await?.filter(|bytes| Values::parse(bytes).is_some());
        Ok(Self { model: embedded.model.clone(), vector: Vector(bytes.ok_or_else(malformed)?) })
    }

    /// Fails unless the model's other vectors, that of `replaced` aside, have this one's length.
    pub(super) async fn check_model(
        &self,
        table: TableView<'_>,
        replaced: Option<&Entry>,
    ) -> Result<()> {
        let mut others = Totals::read(table, &keys::named(keys::MODEL_TOTALS, &self.model)).await?;
        let replaced = replaced.and_then(|entry| entry.embedding.as_ref());
        if let Some(replaced) = replaced.filter(|replaced| replaced.model == self.model) {
            others = others.without(replaced.dimensions.into());
        }
        let found = self.vector.values().dimensions;
        match others.dimensions() {
            Some(expected) if expected != found as u64 => {
                Err(wrong_dimension(&self.model, expected, found))
            }
            _ => Ok(()),
        }
    }
}

pub(super) fn wrong_dimension(model: &str, expected: u64, found: usize) -> Error {
    error!(InvalidInput, "vectors of the model {model:?} have {expected} values, not {found}")
        .because(Reason::Dimension)
}

impl Embedded {
    pub(super) fn encode(&self) -> Vec<u8> {
        [&self.dimensions.to_le_bytes()[..], &self.checksum, self.model.as_bytes()].concat()
    }

    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let mut input = Input::new(bytes);
        let (dimensions, checksum) = (input.u32()?, input.array()?);
        Some(Self { model: str::from_utf8(input.rest()).ok()?.into(), dimensions, checksum })
    }
}
