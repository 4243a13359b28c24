//! One store, and all that lives between two of its requests.

use crate::call::Call;
use crate::download::Download;
use crate::exclude::Exclusions;
use crate::{Error, Handles, Reply, Result, dispatch};
use cairn_core::{BlockIo, Config, Store, Upload};
use cairn_protocol::abi::code;
use futures_util::FutureExt;
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

pub struct Service {
    pub(crate) settings: RefCell<(Rc<dyn BlockIo>, Config)>,
    pub(crate) opened: OnceCell<Opened>,
    pub(crate) uploads: Handles<Box<(Upload, Exclusions)>>,
    pub(crate) downloads: Handles<Box<Download>>,
    #[cfg(feature = "envelopes")]
    pub(crate) envelopes: Handles<Box<dyn cairn_envelope::Job>>,
    #[cfg(feature = "programs")]
    pub(crate) jobs: crate::jobs::Jobs,
    #[cfg(feature = "transfers")]
    pub(crate) transfers: crate::transfer::Transfers,
}

pub(crate) struct Opened {
    pub store: Store,
    #[cfg(feature = "repair")]
    pub storage: Rc<dyn BlockIo>,
}

impl Service {
    /// It does not touch `storage` before a request opens the store.
    pub fn new(storage: Rc<dyn BlockIo>, config: Config) -> Self {
        Self {
            settings: RefCell::new((storage, config)),
            opened: OnceCell::new(),
            uploads: Handles::default(),
            downloads: Handles::default(),
            #[cfg(feature = "envelopes")]
            envelopes: Handles::default(),
            #[cfg(feature = "programs")]
            jobs: Default::default(),
            #[cfg(feature = "transfers")]
            transfers: Default::default(),
        }
    }

    /// It applies to a store that is opened afterwards.
    pub fn configure(&self, storage: Rc<dyn BlockIo>, config: Config) {
        self.settings.replace((storage, config));
    }

    /// Carries out one request. Many may be in flight, and then share commits. Reports of progress
    /// go to `report`.
    pub fn serve<R: Fn(Reply) + 'static>(
        self: Rc<Self>,
        json: &[u8],
        data: Vec<u8>,
        report: R,
    ) -> impl Future<Output = Reply> + Unpin + use<R> {
        let call = Call { service: self, data, report: Box::new(report) };
        dispatch::start(json, call).map(|result| result.unwrap_or_else(Reply::from))
    }

    pub fn store(&self) -> Option<&Store> {
        self.opened.get().map(|opened| &opened.store)
    }

    pub(crate) fn opened(&self) -> Result<&Opened> {
        let not_open = || Error::new(code::INVALID_HANDLE, "no store has been opened");
        self.opened.get().ok_or_else(not_open)
    }
}
