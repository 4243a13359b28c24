//! The store as its users see it.

mod diff;
mod export;
mod feed;
mod labels;
mod naming;
mod orphans;
mod provenance;
mod receive;
mod reindex;
mod repair;
mod snapshots;
mod space;
mod upload;
mod verify;
mod workspace;

pub use diff::{Change, Changes};
pub use export::{Export, Exported};
pub use feed::{Event, Feed};
pub use provenance::Publication;
pub use receive::{Received, Receiving};
pub use repair::Repaired;
pub use snapshots::Restored;
pub use space::{Evicted, Stats};
pub use upload::{Stamp, Stored, Upload};
pub use verify::{Damage, Verified};
pub use workspace::{Findings, Scope, Workspace, Writer};

use crate::cas::tree;
use crate::catalog::{self, Searcher};
use crate::context::Context;
use crate::error::error;
use crate::log::{Ledger, Request, Transaction};
use crate::table::TableView;
use crate::{
    Artifact, BlockIo, Config, Entry, Error, ErrorKind, HashId, Kind, Label, Loan, Page, Query,
    Reader, Result, Walker,
};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
    /// As `Write`, and makes the store if there is none.
    Create,
}

/// A handle on a store. Any number may be open at once, in any number of processes, and every call
/// sees all that was acknowledged before it began. Calls that run together share commits.
///
/// An `id` is a ref, a unique prefix of one, or a name. `now` is in milliseconds since 1970.
///
/// ```
/// use cairn_core::{Access, Config, HashId, Label, MemoryIo, Store};
/// # let random_bytes = [7; 24];
/// # futures_executor::block_on(async {
/// let io = std::rc::Rc::new(MemoryIo::default());
/// let store = Store::open(io, Config::default(), Access::Create, random_bytes).await?;
/// store.put(b"hello", Label::named("greeting"), HashId::Blake3, 0).await?;
/// assert_eq!(store.get("greeting").await?, b"hello");
/// # cairn_core::Result::Ok(()) }).unwrap();
/// ```
#[derive(Clone)]
pub struct Store {
    context: Rc<Context>,
    access: Access,
    seed: [u8; 24],
    searcher: Rc<Searcher>,
    /// The snapshot that reads look at.
    at: Option<Rc<str>>,
}

/// An artifact, and what it takes to tell its later loss from damage.
#[derive(Clone, Debug)]
pub struct Found {
    pub artifact: Artifact,
    id: String,
    at: Option<Rc<str>>,
    position: u64,
}

impl Store {
    /// `seed` must be random, and new for each handle. A damaged store opens, so that it can be
    /// repaired, and its other calls fail.
    pub async fn open(
        io: Rc<dyn BlockIo>,
        config: Config,
        access: Access,
        seed: [u8; 24],
    ) -> Result<Self> {
        let writer = u64::from_le_bytes(seed.as_chunks().0[2]);
        let store = Self::new(Ledger::new(io, config, writer), access, seed);
        match store.context.ledger.refresh().await {
            Err(error) if error.kind() == ErrorKind::NotFound && access == Access::Create => {
                store.context.ledger.create(store.new_store_id()).await?;
            }
            Err(error) if !error.is_damage() => return Err(error),
            _ => {}
        }
        Ok(store)
    }

    fn new(ledger: Ledger, access: Access, seed: [u8; 24]) -> Self {
        let context = Rc::new(Context::new(ledger));
        Self { context, access, seed, searcher: Rc::default(), at: None }
    }

    /// A read-only handle that finds, lists and searches in a snapshot.
    pub fn at(&self, snapshot: &str) -> Self {
        Self {
            at: Some(snapshot.into()),
            access: Access::Read,
            searcher: Rc::default(),
            ..self.clone()
        }
    }

    /// Work that a [`Helper`](crate::Helper) could do now on another thread. To use more cores, ask
    /// between polls for as long as a helper has room. What nobody borrows, the store does itself.
    pub fn lend_errand(&self) -> Option<Loan> {
        self.context.errands.lend()
    }

    /// How many errands could have been lent so far. It tells whether starting helpers would pay.
    pub fn errands_offered(&self) -> u32 {
        self.context.errands.offers_made()
    }

    /// Reads the catalog, with all that was acknowledged before this call.
    async fn look<T>(&self, read: impl AsyncFn(TableView) -> Result<T>) -> Result<T> {
        self.context.ledger.refresh().await?;
        let at = self.at.as_deref();
        self.context
            .ledger
            .look(async |table| read(catalog::view(table, at).await?.view()).await)
            .await
    }

    async fn transact<T: 'static>(
        &self,
        mut request: Request,
        change: impl AsyncFn(&mut Transaction) -> Result<T> + 'static,
    ) -> Result<T> {
        self.check_writable()?;
        self.context.ledger.refresh().await?;
        request.is_fresh = true;
        self.context.ledger.transact(request, change).await
    }

    /// Tells this store from any other, but not from a copy of it.
    pub fn id(&self) -> Option<[u8; 16]> {
        self.context.ledger.store_id()
    }

    fn new_store_id(&self) -> [u8; 16] {
        self.seed.as_chunks().0[0]
    }

    fn check_writable(&self) -> Result<()> {
        match self.access {
            Access::Read => Err(error!(ReadOnly, "the store is open for reading only")),
            Access::Write | Access::Create => Ok(()),
        }
    }

    pub async fn put(&self, bytes: &[u8], label: Label, hash: HashId, now: u64) -> Result<Stored> {
        self.upload(Kind::File, label, hash).await?.commit_at_once(bytes, now).await
    }

    /// Starts to put a file or a tree in pieces.
    pub async fn upload(&self, kind: Kind, label: Label, hash: HashId) -> Result<Upload> {
        self.check_writable()?;
        label.check()?;
        self.context.ledger.refresh().await?;
        Ok(Upload::new(self.context.clone(), kind, label, hash))
    }

    /// A whole file.
    pub async fn get(&self, id: &str) -> Result<Vec<u8>> {
        let found = self.find(id, None, Kind::File).await?;
        let read = self.read(&found.artifact, 0, None)?.read_to_end().await;
        self.explain(&found, read).await
    }

    /// The artifact that `id` means, or the one at `path` inside it. `preferred` matters only if
    /// the same bytes are kept both as a file and as a tree.
    pub async fn find(&self, id: &str, path: Option<&[u8]>, preferred: Kind) -> Result<Found> {
        let preferred = if path.is_some() { Kind::Tree } else { preferred };
        let resolve = async |table: TableView| {
            Ok((catalog::resolve_artifact(table, id, preferred).await?, table.position))
        };
        let (artifact, position) = self.look(resolve).await?;
        let mut found = Found { artifact, id: id.into(), at: self.at.clone(), position };
        if let Some(path) = path {
            let inside = Box::pin(tree::find(&self.context, artifact, path)).await;
            found.artifact = self.explain(&found, inside).await?;
        }
        Ok(found)
    }

    /// A read that outlasts its artifact's deletion may miss objects. This tells that from damage.
    pub async fn explain<T>(&self, found: &Found, read: Result<T>) -> Result<T> {
        if read.as_ref().is_err_and(Error::is_damage) && Box::pin(self.is_gone(found)).await? {
            return Err(error!(NotFound, "{:?} was deleted while it was being read", found.id));
        }
        read
    }

    async fn is_gone(&self, Found { id, at, position, .. }: &Found) -> Result<bool> {
        if self.context.ledger.state().summary.last_removal <= *position {
            return Ok(false);
        }
        let same_view = Self { at: at.clone(), ..self.clone() };
        match same_view.look(async |table| catalog::is_unchanged(table, id, *position).await).await
        {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(true),
            is_unchanged => Ok(!is_unchanged?),
        }
    }

    /// Reads a file that this handle has found. A range that runs past the end is cut short.
    pub fn read(&self, file: &Artifact, offset: u64, length: Option<u64>) -> Result<Reader> {
        if file.kind != Kind::File {
            return Err(error!(
                InvalidInput,
                "{} is a directory: write it out to a path, or pick a file inside it",
                file.reference
            ));
        }
        if offset > file.len {
            return Err(error!(
                InvalidInput,
                "offset {offset} is past the end, which is at {}", file.len
            ));
        }
        file.check_if_empty()?;
        let end = length.map_or(file.len, |length| offset.saturating_add(length).min(file.len));
        Ok(Reader::new(self.context.clone(), file, offset..end))
    }

    /// Goes through a tree that this handle has found.
    pub fn walk(&self, tree: &Artifact) -> Result<Walker> {
        match tree.kind {
            Kind::Tree => Ok(Walker::new(self.context.clone(), *tree)),
            Kind::File => Err(error!(InvalidInput, "{} is no directory", tree.reference)),
        }
    }

    pub async fn stat(&self, id: &str) -> Result<Entry> {
        self.look(async |table| catalog::resolve_entry(table, id).await).await
    }

    pub async fn list(&self, query: &Query) -> Result<Page> {
        self.look(async |table| catalog::list(table, query).await).await
    }

    /// A name removes that entry, and a ref all that hold it. If any id is not found, nothing is
    /// removed. Returns the number of entries removed.
    pub async fn delete(&self, ids: Vec<String>) -> Result<u64> {
        self.transact(Request::default(), async move |it| catalog::delete(it, &ids).await).await
    }
}
