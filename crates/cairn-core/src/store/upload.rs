//! Putting a file or a tree in pieces.

mod reuse;
mod stamps;

pub use stamps::Stamp;

use self::stamps::Notes;
use super::naming::Attempt;
use crate::cas::tree::{Child, ListingBuilder, Lookup, MAX_DEPTH, show};
use crate::cas::{ArtifactWriter, Packer, rescue};
use crate::catalog::{Put, foresee};
use crate::context::Context;
use crate::error::error;
use crate::log::Purpose;
use crate::{Artifact, HashId, Kind, Label, Ref, Result, Terms};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;

/// A long upload that its commit would refuse is refused within this many bytes.
const BYTES_PER_FORESIGHT: u64 = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stored {
    pub artifact: Artifact,
    /// The encoded length of the objects that were new.
    pub stored: u64,
}

/// Nothing is visible before [`Self::commit`]. A call that fails aborts the upload, and all later
/// calls fail too. One that is merely dropped leaves its blocks behind, as a dead process would.
pub struct Upload {
    context: Rc<Context>,
    label: Label,
    expected: Option<Ref>,
    terms: Terms,
    /// The log position before the first look at the index.
    since: u64,
    /// The bytes of files so far.
    size: u64,
    packer: Packer,
    file: ArtifactWriter,
    /// For a tree, the open directories from the top down.
    directories: Vec<Directory>,
    notes: Option<Box<Notes>>,
    /// Also set while a call runs, so that one which is cancelled halfway ends the upload.
    is_broken: bool,
}

#[derive(Default)]
struct Directory {
    name: Vec<u8>,
    listing: ListingBuilder,
    /// What it held when the old notes were taken.
    before: Option<Lookup>,
}

impl Upload {
    pub(super) fn new(context: Rc<Context>, kind: Kind, label: Label, hash: HashId) -> Self {
        Self {
            since: context.ledger.state().position(),
            packer: Packer::new(context.clone(), Purpose::Upload),
            context,
            label,
            size: 0,
            expected: None,
            terms: Terms::default(),
            file: ArtifactWriter::new(hash),
            directories: (kind == Kind::Tree).then(Default::default).into_iter().collect(),
            notes: None,
            is_broken: false,
        }
    }

    /// Makes [`Self::commit`] fail, and name nothing, unless the artifact has this ref.
    pub fn expect(&mut self, reference: Ref) {
        self.expected = Some(reference);
    }

    pub fn with_terms(self, terms: Terms) -> Self {
        Self { terms, ..self }
    }

    /// Adds to the current file.
    pub async fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.count(bytes.len()).await?;
        self.add(async |upload| upload.file.write(bytes, &mut upload.packer).await).await
    }

    /// Ends the current file with `last`, and names it in the current directory.
    pub async fn add_file(&mut self, name: &[u8], last: &[u8], is_executable: bool) -> Result<()> {
        self.add_stamped_file(name, last, is_executable, None).await
    }

    /// As [`Self::add_file`], for a file that had this stamp all the while that it was read.
    pub async fn add_stamped_file(
        &mut self,
        name: &[u8],
        last: &[u8],
        is_executable: bool,
        stamp: Option<Stamp>,
    ) -> Result<()> {
        self.count(last.len()).await?;
        self.add(async |upload| {
            let artifact = upload.file.finish(last, &mut upload.packer).await?;
            if let Some((notes, stamp)) = upload.notes.as_mut().zip(stamp) {
                notes.add(&stamp, &artifact);
            }
            upload.directory()?.add(name, &Child::File { artifact, is_executable })
        })
        .await
    }

    pub async fn add_link(&mut self, name: &[u8], target: &[u8]) -> Result<()> {
        self.step(async |upload| upload.directory()?.add(name, &Child::Link(target.to_vec()))).await
    }

    /// Starts a subdirectory of the current one.
    pub async fn enter(&mut self, name: &[u8]) -> Result<()> {
        self.step(async |upload| {
            upload.directory()?;
            if upload.directories.len() > MAX_DEPTH {
                return Err(error!(
                    InvalidInput,
                    "{:?} is nested more than {MAX_DEPTH} deep",
                    show(name)
                ));
            }
            let before = match upload.child_before(name) {
                Some(Child::Directory(tree)) => upload.read_before(Some(tree)).await?,
                _ => None,
            };
            let (name, listing) = (name.to_vec(), ListingBuilder::default());
            upload.directories.push(Directory { name, listing, before });
            Ok(())
        })
        .await
    }

    pub async fn leave(&mut self) -> Result<()> {
        self.add(async |upload| {
            let (name, tree) = upload.close_directory().await?;
            upload.directory()?.add(&name, &Child::Directory(tree))
        })
        .await
    }

    /// The path that `name` would have in the current directory.
    pub fn path_of(&self, name: &[u8]) -> Vec<u8> {
        let parents = self.directories.iter().skip(1).map(|directory| &directory.name[..]);
        parents.chain([name]).collect::<Vec<_>>().join(&b'/')
    }

    /// Ends a file with `last`, which for a tree is empty. Once this succeeds, the artifact
    /// survives a crash.
    pub async fn commit(mut self, last: &[u8], now: u64) -> Result<Stored> {
        self.step(async |upload| {
            let is_whole = upload.directories.is_empty() && upload.file.is_empty();
            let artifact = match (upload.directories.len(), last) {
                (0, _) => upload.file.finish(last, &mut upload.packer).await?,
                (1, []) => Box::pin(upload.close_top()).await?,
                _ => {
                    return Err(error!(
                        InvalidInput,
                        "the tree has an unfinished file or directory"
                    ));
                }
            };
            let found = artifact.reference;
            if let Some(expected) = upload.expected.filter(|&expected| expected != found) {
                return Err(error!(Corrupt, "the bytes hash to {found}, not to {expected}"));
            }
            loop {
                match upload.try_to_name(artifact, now).await {
                    Ok(true) => break,
                    Ok(false) => {}
                    // Nothing was committed, and all of it can be done again.
                    Err(error) if is_whole && error.is_conflict() => {
                        upload.packer.abandon().await;
                        upload.packer = Packer::new(upload.context.clone(), Purpose::Upload);
                    }
                    Err(error) => return Err(error),
                }
                Box::pin(upload.make_whole(artifact, is_whole.then_some(last))).await?;
            }
            Ok(Stored { artifact, stored: upload.packer.stored() })
        })
        .await
    }

    /// As [`Self::commit`] for a file, straight after the upload was begun. It saves a look at the log.
    pub async fn commit_at_once(mut self, bytes: &[u8], now: u64) -> Result<Stored> {
        self.packer.is_fresh = true;
        self.commit(bytes, now).await
    }

    /// Deletes the blocks that no commit has listed.
    pub async fn abort(mut self) {
        self.packer.abandon().await;
    }

    async fn count(&mut self, len: usize) -> Result<()> {
        let before = self.size;
        self.size += len as u64;
        if before / BYTES_PER_FORESIGHT == self.size / BYTES_PER_FORESIGHT {
            return Ok(());
        }
        Box::pin(self.step(async |Self { context, label, terms, size, .. }| {
            context.ledger.look(async |table| foresee(table, label, terms, *size).await).await
        }))
        .await
    }

    /// A step whose bytes cannot be had again. An open lease keeps what they are deduplicated against.
    async fn add<T>(&mut self, step: impl AsyncFnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.step(async |upload| {
            if upload.packer.lease.grants.is_empty() {
                Box::pin(upload.packer.lease.open()).await?;
            }
            step(upload).await
        })
        .await
    }

    async fn step<T>(&mut self, step: impl AsyncFnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if core::mem::replace(&mut self.is_broken, true) {
            return Err(error!(InvalidInput, "the upload has ended with an earlier failure"));
        }
        let result = step(self).await;
        match result {
            Ok(_) => self.is_broken = false,
            Err(_) => self.packer.abandon().await,
        }
        result
    }

    fn directory(&mut self) -> Result<&mut ListingBuilder> {
        match self.directories.last_mut() {
            Some(Directory { listing, .. }) if self.file.is_empty() => Ok(listing),
            Some(_) => Err(error!(InvalidInput, "the current file has not been given a name")),
            None => Err(error!(InvalidInput, "no directory is open")),
        }
    }

    async fn close_directory(&mut self) -> Result<(Vec<u8>, Artifact)> {
        self.directory()?;
        let Directory { name, listing, .. } = self.directories.pop().expect("a directory is open");
        let (bytes, size) = listing.finish()?;
        let artifact = self.file.finish(&bytes, &mut self.packer).await?;
        Ok((name, Artifact { kind: Kind::Tree, size, ..artifact }))
    }

    async fn close_top(&mut self) -> Result<Artifact> {
        self.packer.lease.open().await?;
        Ok(self.close_directory().await?.1)
    }

    /// Commits the objects, and the entry too unless objects have left the index meanwhile: some
    /// that this upload did not store, because they were there, may be among them.
    async fn try_to_name(&mut self, artifact: Artifact, now: u64) -> Result<bool> {
        let put = Put { artifact, label: self.label.clone(), terms: self.terms.clone(), now };
        let since = if self.packer.relies_on_index { self.since } else { u64::MAX };
        let attempt = Attempt { since, now, bytes: put.bytes() };
        attempt
            .commit(&mut self.packer, async move |transaction| put.apply(transaction).await)
            .await
    }

    /// Stores again whatever has gone, from the artifact's `bytes` if they are all at hand.
    async fn make_whole(&mut self, artifact: Artifact, bytes: Option<&[u8]>) -> Result<()> {
        self.since = self.context.ledger.state().position();
        match bytes {
            Some(bytes) => self.file.finish(bytes, &mut self.packer).await.map(drop),
            None => rescue(&self.context, &mut self.packer, artifact).await,
        }
    }
}
