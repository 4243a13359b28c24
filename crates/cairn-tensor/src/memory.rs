//! Running out of memory as an error, where Rust would abort.

use crate::Result;
use crate::error::error;
use alloc::vec;
use alloc::vec::Vec;
use core::hint::black_box;

/// Left free for the small allocations of a call, the message of this error among them.
const HEADROOM: usize = 16 << 10;

/// Succeeds if `bytes` can be allocated with headroom to spare. Call it before any allocation
/// that is large or that outlives the call.
pub fn ensure_room(bytes: usize) -> Result<()> {
    let mut probe = Vec::<u8>::new();
    let reserved = probe.try_reserve_exact(bytes.saturating_add(HEADROOM));
    // The compiler may assume that an allocation which nothing uses has succeeded.
    black_box(&probe);
    reserved.map_err(|_| error!(OutOfMemory, "no memory left for {bytes} bytes"))
}

pub(crate) fn with_capacity<T>(count: usize) -> Result<Vec<T>> {
    ensure_room(count.saturating_mul(size_of::<T>()))?;
    Ok(Vec::with_capacity(count))
}

pub(crate) fn zeroed<T: Clone + Default>(count: usize) -> Result<Vec<T>> {
    ensure_room(count.saturating_mul(size_of::<T>()))?;
    Ok(vec![T::default(); count])
}

pub(crate) fn collect<T>(source: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut items = with_capacity(source.len())?;
    items.extend(source);
    Ok(items)
}

/// Makes room for `extra` more items.
pub(crate) fn reserve<T>(items: &mut Vec<T>, extra: usize) -> Result<()> {
    if items.capacity() - items.len() < extra {
        let capacity = items.len().saturating_add(extra).max(2 * items.capacity());
        ensure_room(capacity.saturating_mul(size_of::<T>()))?;
        items.reserve_exact(capacity - items.len());
    }
    Ok(())
}
