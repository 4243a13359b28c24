//! Signed envelopes: all of the crate `cairn-envelope`, and a Cairn store as a home for them.
//!
//! ```
//! use cairn::envelope::store::ArtifactStore;
//! use cairn::envelope::{Key, StoreHome};
//! use cairn::{Access, Store};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let location = scratch.path();
//! let mut home = StoreHome::new(Store::open(location, Access::Create)?, Key::new([7; 32]));
//! let hash = home.put(b"hello")?;
//! assert_eq!(home.get(hash)?, b"hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod files;
mod home;

#[doc(no_inline)]
pub use cairn_envelope::*;

pub use self::files::{create_key_file, read_key_file};
#[doc(hidden)]
pub use self::files::{get_to_path, put_file};
pub use self::home::StoreHome;
use crate::{ErrorKind, Reason};

impl From<Error> for crate::Error {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::NotFound(_) => ErrorKind::NotFound,
            Error::InvalidInput(_) | Error::TooLarge { .. } => ErrorKind::InvalidInput,
            Error::OverQuota { .. } => {
                return Self::new(ErrorKind::NoSpace, error.to_string())
                    .because(Some(Reason::Quota));
            }
            Error::Io(_, cause) => ErrorKind::of(cause),
            Error::Home(cause) => match cause.downcast_ref::<Self>() {
                Some(ours) => return ours.clone(),
                None => ErrorKind::Io,
            },
            _ => ErrorKind::Corrupt,
        };
        Self::new(kind, error.to_string())
    }
}
