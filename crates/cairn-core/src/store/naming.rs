//! The commit that names what a packer holds.

use crate::Result;
use crate::cas::Packer;
use crate::log::{Keeping, Request, Transaction};
use alloc::boxed::Box;
use alloc::rc::Rc;
use core::cell::Cell;

pub(crate) struct Attempt {
    /// The position from which on the writer has seen in the index what it did not store.
    pub since: u64,
    pub now: u64,
    /// Roughly what the naming adds to the commit.
    pub bytes: usize,
}

impl Attempt {
    /// Commits the packer's objects. Unless objects have left the index meanwhile, it also applies
    /// `naming` and ends the lease. Says whether it did.
    pub async fn commit(
        self,
        packer: &mut Packer,
        naming: impl AsyncFn(&mut Transaction) -> Result<()> + 'static,
    ) -> Result<bool> {
        self.commit_part(packer, true, naming).await
    }

    /// The same for one of several commits. Only the last ends the lease.
    pub async fn commit_part(
        self,
        packer: &mut Packer,
        is_last: bool,
        naming: impl AsyncFn(&mut Transaction) -> Result<()> + 'static,
    ) -> Result<bool> {
        let Self { since, now, bytes } = self;
        packer.seal_large().await?;
        let shared = Rc::new((naming, packer.lease.grants.clone()));
        let is_named = Rc::new(Cell::new(None));
        let request = || {
            let shared = shared.clone();
            let change = async move |transaction: &mut Transaction| {
                let (naming, grants) = &*shared;
                if transaction.summary().last_removal > since {
                    return Ok(false);
                }
                naming(transaction).await?;
                transaction.release(if is_last { grants } else { &[] });
                Ok(true)
            };
            let mut request = Request::default();
            (request.time, request.change_bytes) = (now, bytes);
            request.change = Some(Box::new(Keeping { change, result: is_named.clone() }));
            request
        };
        packer.commit(&request).await?;
        Ok(is_named.get() == Some(true))
    }
}
