//! Time, randomness, and every call that differs between systems.

pub mod cursor;
pub mod mapped;
pub mod owner;
pub mod pipe;
pub mod rename;
mod stamp;
mod user_cache;
pub mod volume;
mod write_back;

use std::time::SystemTime;

pub use self::stamp::Stamp;
pub use self::user_cache::user_cache;
pub use self::write_back::WriteBack;
use crate::{Error, ErrorKind, Result};

/// Milliseconds since 1970.
pub fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_millis() as u64)
}

pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|cause| Error::new(ErrorKind::Io, format!("cannot get random bytes: {cause}")))?;
    Ok(bytes)
}
