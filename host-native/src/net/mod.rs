//! What the network's clients share.

pub mod http;

use std::io;
use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

use crate::{Error, ErrorKind, Result};

/// Shared and never dropped, so that a store can be used from within another runtime.
static RUNTIME: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread().worker_threads(2).thread_name("cairn-net").enable_all().build()
});

pub fn runtime() -> Result<&'static Runtime> {
    RUNTIME.as_ref().map_err(|cause| {
        Error::new(ErrorKind::Io, format!("cannot start the network's threads: {cause}"))
    })
}

/// Does nothing if the program has chosen a provider already.
pub fn choose_tls_provider() {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds quickly")]
    let _ = rustls::crypto::ring::default_provider().install_default();
}
