//! One model's vectors in memory, at a byte a value, each with the error of that rounding. This
//! gives every cosine an upper bound, so that a search need read only the few that could win.

use super::vector::Values;
use alloc::vec::Vec;

/// Longer vectors could overflow the integer sums.
const MAX_DIMENSIONS: usize = 1 << 14;
const LANES: usize = 16;
const QUERY_SCALE: f64 = (1 << 14) as f64;

/// Covers the rounding of `f32` arithmetic in the bounds and in the cosines.
const SLACK: f32 = 1e-5;

pub(super) struct Sieve {
    /// The dimensions, rounded up to whole SIMD vectors.
    stride: usize,
    budget: usize,
    values: Vec<i8>,
    rows: Vec<Row>,
    keys: Vec<u8>,
}

struct Row {
    /// Turns the bytes back into a vector of length 1.
    scale: f32,
    /// How far that is from the true one.
    error: f32,
    key_end: u32,
}

pub(super) struct Probe {
    values: Vec<i16>,
    error: f32,
}

impl Sieve {
    pub fn new(dimensions: usize, expected_rows: u64, budget: usize) -> Self {
        let stride = dimensions.next_multiple_of(LANES);
        let budget = if dimensions <= MAX_DIMENSIONS { budget.min(u32::MAX as usize) } else { 0 };
        let capacity = expected_rows.saturating_mul(stride as u64).min(budget as u64) as usize;
        let values = Vec::with_capacity(capacity);
        Self { stride, budget, values, rows: Vec::new(), keys: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there was room.
    pub fn add(&mut self, key: &[u8], vector: Values) -> bool {
        let used = self.values.len() + self.keys.len() + self.rows.len() * size_of::<Row>();
        if used + self.stride + key.len() > self.budget {
            return false;
        }
        let start = self.values.len();
        if start == self.values.capacity() {
            self.values.reserve_exact(start / 8 + self.stride);
        }
        self.values.resize(start + self.stride, 0);
        let mut largest = 0_f32;
        vector.for_each(|_, value| largest = largest.max(value.abs()));
        let (step, unit_scale) = (f64::from(largest) / 127.0, vector.unit_scale());
        let (per_step, mut squares) = (1.0 / step, 0.0);
        vector.for_each(|index, value| {
            let byte = round(f64::from(value) * per_step) as i8;
            self.values[start + index] = byte;
            let error = f64::from(value) - f64::from(byte) * step;
            squares += error * error;
        });
        self.keys.extend_from_slice(key);
        self.rows.push(Row {
            scale: (step * unit_scale / QUERY_SCALE) as f32,
            error: (libm::sqrt(squares) * unit_scale) as f32,
            key_end: self.keys.len() as u32,
        });
        true
    }

    pub fn key(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |before| self.rows[before].key_end);
        &self.keys[start as usize..self.rows[index].key_end as usize]
    }

    /// `unit` has the length 1 or 0.
    pub fn probe(&self, unit: &[f64]) -> Probe {
        let mut values: Vec<_> =
            unit.iter().map(|value| round(value * QUERY_SCALE) as i16).collect();
        let errors =
            unit.iter().zip(&values).map(|(exact, &near)| exact - f64::from(near) / QUERY_SCALE);
        let error = libm::sqrt(errors.map(|error| error * error).sum()) as f32;
        values.resize(self.stride, 0);
        Probe { values, error }
    }

    /// The row's cosine with the probe's vector is no more than this.
    pub fn bound(&self, index: usize, probe: &Probe) -> f32 {
        let Row { scale, error, .. } = self.rows[index];
        let dot = dot(&self.values[index * self.stride..][..self.stride], &probe.values);
        dot as f32 * scale + error + (1.0 + error) * probe.error + SLACK
    }
}

/// Once it is cast to an integer, this is the nearest.
fn round(value: f64) -> f64 {
    value + 0.5_f64.copysign(value)
}

#[cfg(target_feature = "simd128")]
fn dot(row: &[i8], probe: &[i16]) -> i32 {
    use crate::simd::*;
    let row: &[[u8; 16]] = bytemuck::cast_slice(row);
    let probe: &[[[u8; 16]; 2]] = bytemuck::cast_slice(probe);
    let mut sums = i32x4_splat(0);
    for (bytes, [low, high]) in row.iter().zip(probe) {
        let bytes = load(bytes);
        let low = i32x4_dot_i16x8(i16x8_extend_low_i8x16(bytes), load(low));
        let high = i32x4_dot_i16x8(i16x8_extend_high_i8x16(bytes), load(high));
        sums = i32x4_add(sums, i32x4_add(low, high));
    }
    i32x4_extract_lane::<0>(sums)
        + i32x4_extract_lane::<1>(sums)
        + i32x4_extract_lane::<2>(sums)
        + i32x4_extract_lane::<3>(sums)
}

#[cfg(not(target_feature = "simd128"))]
fn dot(row: &[i8], probe: &[i16]) -> i32 {
    row.iter().zip(probe).map(|(&byte, &value)| i32::from(byte) * i32::from(value)).sum()
}
