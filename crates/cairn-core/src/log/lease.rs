//! Writing blocks under ids leased through the log. An open lease marks blocks that no commit may
//! list yet, and is how those of a dead writer can be found.

use super::audit::stray;
use super::commit::{Grant, Purpose};
use super::{Ledger, Request, Transaction, loss};
use crate::asl::io::BlockSink;
use crate::{IoFuture, Key, Result, Written};
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::ops::{Deref, Range};

const FIRST_IDS: u64 = 8;
const WRITES_IN_FLIGHT: usize = 3;

pub(crate) struct Lease<L> {
    ledger: L,
    purpose: Purpose,
    unused: Range<u64>,
    /// The first id of each grant that has not been released.
    pub grants: Vec<u64>,
    in_flight: VecDeque<(Key, IoFuture<Written>)>,
    /// A block that was there already. No caller may take it for its own, even one that bears damage.
    clash: Option<Key>,
    /// Blocks that nothing else can know of, and that are therefore safe to delete.
    pub unlisted: Vec<Key>,
}

impl<L: Deref<Target = Ledger>> Lease<L> {
    /// Leases nothing until an id is needed.
    pub fn new(ledger: L, purpose: Purpose) -> Self {
        Self {
            ledger,
            purpose,
            unused: 0..0,
            grants: Vec::new(),
            in_flight: VecDeque::new(),
            clash: None,
            unlisted: Vec::new(),
        }
    }

    pub(super) fn accept(&mut self, grant: Grant) {
        self.unused = grant.first..grant.end();
        self.grants.push(grant.first);
    }

    /// Opens the lease now, unless it is open.
    pub async fn open(&mut self) -> Result<()> {
        if self.grants.is_empty() { self.extend().await } else { Ok(()) }
    }

    async fn extend(&mut self) -> Result<()> {
        let count = (FIRST_IDS << (2 * self.grants.len().min(8))).min(self.ledger.config.lease_ids);
        let (ids_wanted, holds) = (Some((count as u32, self.purpose)), self.grants.clone());
        let receipt =
            self.ledger.append(Request { ids_wanted, holds, ..Request::default() }).await?;
        self.accept(receipt.grant.expect("a request for ids is granted"));
        Ok(())
    }

    async fn finish_oldest_write(&mut self) -> Result<()> {
        let Some((key, write)) = self.in_flight.pop_front() else { return Ok(()) };
        if write.await? == Written::Exists {
            self.unlisted.retain(|&ours| ours != key);
            self.clash = Some(key);
        }
        self.check()
    }

    fn check(&self) -> Result<()> {
        self.clash.map_or(Ok(()), |key| Err(stray(key)))
    }

    /// Ends the lease, now or with this handle's next commit.
    pub async fn release(&mut self) {
        self.unused = 0..0;
        if !self.grants.is_empty() {
            let releases = core::mem::take(&mut self.grants);
            self.ledger.unreleased.borrow_mut().extend(&releases);
            let mut request = Request { releases, ..Request::default() };
            // The block's id is now leased again, so no one else could tell that it is a stray.
            if let Some(key) = self.clash {
                request = request.with_change(async move |transaction: &mut Transaction| {
                    loss::note(transaction, stray(key).message());
                    Ok(())
                });
            }
            _ = self.ledger.append(request).await;
        }
    }

    /// Deletes the unlisted blocks, which comes first because the disk may be full. If that works,
    /// the lease is released.
    pub async fn abandon(&mut self) {
        while !self.in_flight.is_empty() {
            _ = self.finish_oldest_write().await;
        }
        // In a store that has been replaced, these numbers may be those of others' blocks.
        if !self.unlisted.is_empty() && self.ledger.check_same_store().await.is_err() {
            return;
        }
        while let Some(key) = self.unlisted.pop() {
            if self.ledger.io.delete(key).await.is_err() {
                return;
            }
        }
        self.release().await;
    }
}

impl<L: Deref<Target = Ledger>> BlockSink for Lease<L> {
    async fn next_id(&mut self) -> Result<u64> {
        if self.unused.is_empty() {
            self.extend().await?;
        }
        Ok(self.unused.next().expect("a grant holds an id"))
    }

    async fn write(&mut self, key: Key, bytes: Vec<u8>) -> Result<()> {
        if self.in_flight.len() == WRITES_IN_FLIGHT {
            self.finish_oldest_write().await?;
        }
        self.unlisted.push(key);
        self.in_flight.push_back((key, self.ledger.io.write(key, bytes)));
        Ok(())
    }

    async fn settle(&mut self) -> Result<()> {
        while !self.in_flight.is_empty() {
            self.finish_oldest_write().await?;
        }
        self.check()
    }

    async fn settle_one(&mut self, key: Key) -> Result<()> {
        while self.in_flight.iter().any(|&(writing, _)| writing == key) {
            self.finish_oldest_write().await?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{BlockIo, Config, Folder, MemoryIo};
    use alloc::rc::Rc;

    /// A merge goes on past damage in what it reads, and so may overlook the first report.
    #[test]
    fn a_clash_fails_every_later_settling_and_spares_the_other_block() -> Result<()> {
        futures_executor::block_on(async {
            let io = Rc::new(MemoryIo::default());
            let ledger = Ledger::new(io.clone(), Config::default(), 1);
            ledger.create([1; 16]).await?;
            let mut lease = Lease::new(&ledger, Purpose::Checkpoint);
            let key = Folder::Index.key(lease.next_id().await?);
            io.write(key, b"theirs".to_vec()).await?;

            lease.write(key, b"ours".to_vec()).await?;
            assert!(lease.settle_one(key).await.is_err_and(|error| error.is_damage()));
            assert!(lease.settle().await.is_err_and(|error| error.is_damage()));
            lease.abandon().await;
            assert_eq!(io.read(key, 0, 9).await?, Some(b"theirs".to_vec()));
            Ok(())
        })
    }
}
