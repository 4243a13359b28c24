//! A private directory beside the target, in which output is built before it appears.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::process::geteuid;

use super::remove::remove_tree;
use super::target::Target;
use crate::error::FileContext;
use crate::os::{owner, rename, volume};
use crate::{Overwrite, Result};

/// The owner and random characters follow.
pub const PREFIX: &str = ".cairn-partial-";

/// Removed when dropped, with whatever it then holds.
pub struct Staging<'a> {
    target: &'a Target,
    directory: PathBuf,
    _parents: NewParents,
}

/// Those that are still empty are removed again.
struct NewParents(Vec<PathBuf>);

impl<'a> Staging<'a> {
    pub fn beside(target: &'a Target) -> Result<Self> {
        let _parents = NewParents(target.missing_parents());
        fs::create_dir_all(target.parent()).or_cannot("write", target.path())?;
        let place = if target.is_to_be_filled() { target.path() } else { target.parent() };
        sweep(place);
        let created = tempfile::Builder::new()
            .prefix(&format!("{PREFIX}{}_", owner::this_process().unwrap_or_default()))
            .disable_cleanup(true)
            .make_in(place, |path| DirBuilder::new().mode(0o700).create(path));
        let directory = created.or_cannot("write", target.path())?.path().to_owned();
        Ok(Self { target, directory, _parents })
    }

    /// Where the file or tree is to be built.
    pub fn content(&self) -> PathBuf {
        self.directory.join("new")
    }

    pub fn publish(self) -> Result<()> {
        let target = self.target.path();
        if self.target.is_to_be_filled() {
            return self.fill().or_cannot("write", target);
        }
        match rename_unless_taken(&self.content(), target) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            renamed => return renamed.or_cannot("write", target),
        }
        if self.target.overwrite() == Overwrite::Refuse {
            return Err(self.target.taken());
        }
        // A directory may have come since the target was checked.
        if !self.content().is_dir() && target.symlink_metadata().is_ok_and(|it| it.is_dir()) {
            return Err(io::ErrorKind::IsADirectory).or_cannot("write", target);
        }
        self.replace().or_cannot("replace", target)?;
        remove_tree(&self.directory).or_cannot("remove what was replaced, now in", &self.directory)
    }

    /// Moves the tree's top entries up into the target, or after a failure none of them.
    fn fill(&self) -> io::Result<()> {
        let (content, target) = (self.content(), self.target.path());
        let names = fs::read_dir(&content)?.map(|entry| Ok(entry?.file_name()));
        let names = names.collect::<io::Result<Vec<_>>>()?;
        for (moved, name) in names.iter().enumerate() {
            rename_unless_taken(&content.join(name), &target.join(name)).inspect_err(|_| {
                names[..moved]
                    .iter()
                    .for_each(|it| _ = fs::rename(target.join(it), content.join(it)));
            })?;
        }
        Ok(())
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

impl Drop for NewParents {
    fn drop(&mut self) {
        let _ = self.0.iter().try_for_each(fs::remove_dir);
    }
}

/// Removes what this user's killed gets left. That only saves space, so failures are ignored.
fn sweep(place: &Path) {
    for entry in fs::read_dir(place).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let owner = name.to_str().and_then(|name| name.strip_prefix(PREFIX)?.split_once('_'));
        if owner.is_some_and(|(owner, _)| owner::has_ended(owner))
            && entry.metadata().is_ok_and(|it| it.is_dir() && it.uid() == geteuid().as_raw())
        {
            let _ = remove_tree(&entry.path());
        }
    }
}

fn rename_unless_taken(from: &Path, to: &Path) -> io::Result<()> {
    rename::unless_taken(from, to).unwrap_or_else(|| match to.symlink_metadata() {
        Ok(_) => Err(io::ErrorKind::AlreadyExists.into()),
        Err(_) => fs::rename(from, to),
    })
}
