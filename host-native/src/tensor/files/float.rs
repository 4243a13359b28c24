//! The float types that files hold, to and from the `f32` that the store takes.

use half::{bf16, f16};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Float {
    F16,
    Bf16,
    F32,
    F64,
}

impl Float {
    pub fn size(self) -> usize {
        match self {
            Self::F16 | Self::Bf16 => 2,
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    /// From little-endian bytes.
    pub fn read(self, bytes: &[u8]) -> Vec<f32> {
        fn each<const N: usize>(bytes: &[u8], read: impl Fn([u8; N]) -> f32) -> Vec<f32> {
            bytes.as_chunks().0.iter().copied().map(read).collect()
        }
        match self {
            Self::F16 => each(bytes, |it| f16::from_le_bytes(it).into()),
            Self::Bf16 => each(bytes, |it| bf16::from_le_bytes(it).into()),
            Self::F32 => each(bytes, f32::from_le_bytes),
            Self::F64 => each(bytes, |it| f64::from_le_bytes(it) as f32),
        }
    }

    /// To little-endian bytes. Quantising can lift a value past a narrow type's greatest.
    pub fn write(self, values: &[f32]) -> Vec<u8> {
        fn each<const N: usize>(values: &[f32], write: impl Fn(f32) -> [u8; N]) -> Vec<u8> {
            values.iter().copied().map(write).collect::<Vec<_>>().into_flattened()
        }
        match self {
            Self::F16 => {
                each(values, |it| f16::from_f32(it).clamp(f16::MIN, f16::MAX).to_le_bytes())
            }
            Self::Bf16 => {
                each(values, |it| bf16::from_f32(it).clamp(bf16::MIN, bf16::MAX).to_le_bytes())
            }
            Self::F32 => each(values, f32::to_le_bytes),
            Self::F64 => each(values, |it| f64::from(it).to_le_bytes()),
        }
    }
}
