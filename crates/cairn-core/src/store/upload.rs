//! Putting a file or a tree in pieces.

use crate::cas::tree::{Child, ListingBuilder, MAX_DEPTH, show};
use crate::cas::{ArtifactWriter, Checker, Packer};
use crate::catalog::Put;
use crate::error::error;
use crate::log::{Ledger, Request};
use crate::{Artifact, ErrorKind, HashId, Kind, Label, Ref, Result};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;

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
    ledger: Rc<Ledger>,
    label: Label,
    expected: Option<Ref>,
    /// The log position before the first look at the index.
    since: u64,
    packer: Packer,
    file: ArtifactWriter,
    /// For a tree, the open directories and their names, from the top down.
    directories: Vec<(Vec<u8>, ListingBuilder)>,
    /// Also set while a call runs, so that one which is cancelled halfway ends the upload.
    is_broken: bool,
}

impl Upload {
    pub(super) fn new(ledger: Rc<Ledger>, kind: Kind, label: Label, hash: HashId) -> Self {
        Self {
            since: ledger.state().position(),
            packer: Packer::new(ledger.clone()),
            ledger,
            label,
            expected: None,
            file: ArtifactWriter::new(hash),
            directories: (kind == Kind::Tree).then(Default::default).into_iter().collect(),
            is_broken: false,
        }
    }

    /// Makes [`Self::commit`] fail, and name nothing, unless the artifact has this ref.
    pub fn expect(&mut self, reference: Ref) {
        self.expected = Some(reference);
    }

    /// Adds to the current file.
    pub async fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.step(async |upload| upload.file.write(bytes, &mut upload.packer).await).await
    }

    /// Ends the current file with `last`, and names it in the current directory.
    pub async fn add_file(&mut self, name: &[u8], last: &[u8], is_executable: bool) -> Result<()> {
        self.step(async |upload| {
            let artifact = upload.file.finish(last, &mut upload.packer).await?;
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
            upload.directories.push((name.to_vec(), ListingBuilder::default()));
            Ok(())
        })
        .await
    }

    pub async fn leave(&mut self) -> Result<()> {
        self.step(async |upload| {
            let (name, tree) = upload.close_directory().await?;
            upload.directory()?.add(&name, &Child::Directory(tree))
        })
        .await
    }

    /// The path that `name` would have in the current directory.
    pub fn path_of(&self, name: &[u8]) -> Vec<u8> {
        let parents = self.directories.iter().skip(1).map(|(name, _)| &name[..]);
        parents.chain([name]).collect::<Vec<_>>().join(&b'/')
    }

    /// Ends a file with `last`, which for a tree is empty. Once this succeeds, the artifact
    /// survives a crash.
    pub async fn commit(mut self, last: &[u8], now: u64) -> Result<Stored> {
        self.step(async |upload| {
            let artifact = match (upload.directories.len(), last) {
                (0, _) => upload.file.finish(last, &mut upload.packer).await?,
                (1, []) => Box::pin(upload.close_directory()).await?.1,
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
            upload.name(artifact, now).await?;
            Ok(Stored { artifact, stored: upload.packer.stored })
        })
        .await
    }

    /// Deletes the blocks that no commit has listed.
    pub async fn abort(mut self) {
        self.packer.abandon().await;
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
            Some((_, listing)) if self.file.is_empty() => Ok(listing),
            Some(_) => Err(error!(InvalidInput, "the current file has not been given a name")),
            None => Err(error!(InvalidInput, "no directory is open")),
        }
    }

    async fn close_directory(&mut self) -> Result<(Vec<u8>, Artifact)> {
        self.directory()?;
        let (name, listing) = self.directories.pop().expect("a directory is open");
        let (bytes, size) = listing.finish()?;
        let artifact = self.file.finish(&bytes, &mut self.packer).await?;
        Ok((name, Artifact { kind: Kind::Tree, size, ..artifact }))
    }

    /// Commits the objects and the entry. If objects have left the index meanwhile, some that this
    /// upload did not store because they were there may be among them. Then the artifact has to
    /// read back whole before it gets its entry.
    async fn name(&mut self, artifact: Artifact, now: u64) -> Result<()> {
        loop {
            let put = Put { artifact, label: self.label.clone(), now, since: self.since };
            match self.packer.commit(Request::of_change(put)).await? {
                Err(error) if error.kind() == ErrorKind::Conflict => {}
                outcome => return outcome.map(drop),
            }
            self.since = self.ledger.state().position();
            let damage = Box::pin(Checker::new(&self.ledger, &drop).check(artifact)).await?;
            if let Some((_, cause)) = damage.first() {
                return Err(error!(
                    Conflict,
                    "a repair removed data that this put relied on ({cause}): put it again"
                ));
            }
        }
    }
}
