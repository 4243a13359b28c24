//! A private directory beside the target, in which output is built before it appears.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use super::remove::remove_tree;
use super::target::Target;
use crate::error::FileContext;
use crate::os::{rename, volume};
use crate::{Overwrite, Result};

/// Removed when dropped, with whatever it then holds.
pub struct Staging<'a> {
    target: &'a Target,
    directory: PathBuf,
}

impl<'a> Staging<'a> {
    pub fn beside(target: &'a Target) -> Result<Self> {
        let created = tempfile::Builder::new()
            .prefix(".cairn-partial-")
            .disable_cleanup(true)
            .make_in(target.parent(), |path| DirBuilder::new().mode(0o700).create(path));
        let directory = created.or_cannot("write", target.path())?.path().to_owned();
        Ok(Self { target, directory })
    }

    /// Where the file or tree is to be built.
    pub fn content(&self) -> PathBuf {
        self.directory.join("new")
    }

    pub fn publish(self) -> Result<()> {
        let target = self.target.path();
        match rename_unless_taken(&self.content(), target) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            renamed => return renamed.or_cannot("write", target),
        }
        if self.target.overwrite() == Overwrite::Refuse {
            return Err(self.target.taken());
        }
        self.replace().or_cannot("replace", target)?;
        remove_tree(&self.directory).or_cannot("remove what was replaced, now in", &self.directory)
    }

    /// Leaves the old target in the staging directory.
    fn replace(&self) -> io::Result<()> {
        let (content, target) = (self.content(), self.target.path());
        // Otherwise a power cut could take the old content without leaving the new.
        volume::sync(&content)?;
        if let Some(exchanged) = rename::exchange(&content, target) {
            return exchanged;
        }
        if !content.is_dir() && !target.symlink_metadata()?.is_dir() {
            return fs::rename(content, target);
        }
        let old = self.directory.join("old");
        fs::rename(target, &old)?;
        fs::rename(content, target).or_else(|error| fs::rename(old, target).and(Err(error)))
    }
}

impl Drop for Staging<'_> {
    fn drop(&mut self) {
        let _ = remove_tree(&self.directory);
    }
}

fn rename_unless_taken(from: &Path, to: &Path) -> io::Result<()> {
    rename::unless_taken(from, to).unwrap_or_else(|| match to.symlink_metadata() {
        Ok(_) => Err(io::ErrorKind::AlreadyExists.into()),
        Err(_) => fs::rename(from, to),
    })
}
