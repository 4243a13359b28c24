//! The lossy, tiered store for blocks of floats. `docs/tensor.md` gives its error bounds.
//!
//! ```
//! use cairn::tensor::{Memory, Policy, TensorStore};
//!
//! let mut tensors = TensorStore::with_driver(Memory::default(), &Policy::default())?;
//! tensors.put(7, 0, &[1.0, -0.3, 0.0])?;
//! assert!((tensors.get(7, 0)?[1] + 0.3).abs() < 0.004);
//! # Ok::<(), cairn::Error>(())
//! ```

mod files;
mod imports;
mod records;
mod store;

pub use self::files::{Summary, TensorFiles};
pub use self::records::{AuditRecord, Budget, ByTier, Policy, Stats};
pub use self::store::TensorStore;
pub use crate::driver::tensor::{BlockKey, Memory, TensorDriver, Tier};
