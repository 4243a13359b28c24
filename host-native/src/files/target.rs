//! Decides whether a get may write to a path.

use std::ffi::OsString;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::staging::PREFIX;
use crate::error::FileContext;
use crate::os::cursor::Identity;
use crate::{Error, Kind, Result};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Overwrite {
    Refuse,
    /// Replaces a file or a link, and with a tree a whole directory, but never the store or a
    /// special file.
    Replace,
}

pub struct Target {
    /// Without a trailing slash, through which the system would follow a link.
    path: PathBuf,
    had_trailing_slash: bool,
    overwrite: Overwrite,
    occupant: Occupant,
}

#[derive(Clone, Copy, PartialEq)]
enum Occupant {
    Nothing,
    FileOrLink,
    EmptyDirectory,
    Directory,
}

impl Target {
    /// [`Self::check_suits`] must follow, once it is known what will be written.
    pub fn check(given: &Path, overwrite: Overwrite, store: Option<&Path>) -> Result<Self> {
        let refuse = |why| Err(Error::invalid(format!("cannot write {}: {why}", given.display())));
        let (path, had_trailing_slash) = match given.file_name() {
            Some(name) => (
                given.with_file_name(name),
                !given.as_os_str().as_bytes().ends_with(name.as_bytes()),
            ),
            None if is_empty(given) => (given.canonicalize().or_cannot("write", given)?, true),
            None => return refuse("the output needs a name of its own"),
        };
        let mut target = Self { path, had_trailing_slash, overwrite, occupant: Occupant::Nothing };

        let missing = target.missing_parents();
        if missing.iter().any(|parent| parent.file_name().is_none()) {
            return refuse("it leads out of a directory that does not exist");
        }
        let nearest = parent_of(missing.last().unwrap_or(&target.path));
        if store.and_then(Identity::at).is_some_and(|store| lies_within(nearest, store)) {
            return refuse("it is inside the store");
        }
        let existing = match target.path.symlink_metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(target),
            existing => existing.or_cannot("write", given)?,
        };
        if !(existing.is_file() || existing.is_dir() || existing.is_symlink()) {
            return refuse("it is a special file");
        }
        target.occupant = match existing.is_dir() {
            true if is_empty(&target.path) => Occupant::EmptyDirectory,
            true => Occupant::Directory,
            false => Occupant::FileOrLink,
        };
        if !target.is_to_be_filled()
            && store.is_some_and(|store| leads_through(store, Identity::of(&existing)))
        {
            return refuse("that would replace the store");
        }
        Ok(target)
    }

    /// With `dir/`, a user asks for a directory or for a file inside one, never for a file instead.
    pub fn check_suits(&self, kind: Kind) -> Result<()> {
        let path = self.path.display();
        match (kind, self.occupant) {
            (Kind::File, _) if self.had_trailing_slash => {
                Err(Error::invalid(format!("cannot write {path}/: a file needs a file name")))
            }
            (Kind::File, Occupant::EmptyDirectory | Occupant::Directory) => {
                Err(Error::invalid(format!("{path} is a directory: name a file inside it")))
            }
            (_, Occupant::Nothing | Occupant::EmptyDirectory) => Ok(()),
            _ if self.overwrite == Overwrite::Replace => Ok(()),
            _ => Err(self.taken()),
        }
    }

    /// An empty directory is filled and not replaced: it may be a mounted volume, or be in use.
    pub fn is_to_be_filled(&self) -> bool {
        self.occupant == Occupant::EmptyDirectory
    }

    /// The innermost first.
    pub fn missing_parents(&self) -> Vec<PathBuf> {
        let is_missing = |path: &&Path| {
            let is_absent = |error: io::Error| error.kind() == io::ErrorKind::NotFound;
            *path != Path::new("") && path.symlink_metadata().is_err_and(is_absent)
        };
        self.path.ancestors().skip(1).take_while(is_missing).map(Path::to_owned).collect()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn parent(&self) -> &Path {
        parent_of(&self.path)
    }

    pub fn overwrite(&self) -> Overwrite {
        self.overwrite
    }

    pub fn taken(&self) -> Error {
        let loss = match self.path.symlink_metadata().is_ok_and(|it| it.is_dir()) {
            true => "deletes that directory and all in it",
            false => "replaces it",
        };
        Error::invalid(format!("{} already exists; --force {loss}", self.path.display()))
    }
}

fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

/// A new volume has `lost+found`, and a get that was killed may have left its staging directory.
fn is_empty(directory: &Path) -> bool {
    let is_nobodys =
        |name: OsString| name == "lost+found" || name.as_bytes().starts_with(PREFIX.as_bytes());
    directory
        .read_dir()
        .is_ok_and(|mut all| all.all(|it| it.is_ok_and(|it| is_nobodys(it.file_name()))))
}

/// Whether `path` is the directory `outer`, or is somewhere below it.
fn lies_within(path: &Path, outer: Identity) -> bool {
    path.canonicalize().is_ok_and(|real| has_step(&real, outer))
}

/// Whether `path` needs `step`, a directory or a link, to be where it is.
fn leads_through(path: &Path, step: Identity) -> bool {
    has_step(path, step) || lies_within(path, step)
}

fn has_step(path: &Path, step: Identity) -> bool {
    let steps = path.ancestors().filter_map(|ancestor| ancestor.symlink_metadata().ok());
    steps.map(|metadata| Identity::of(&metadata)).any(|identity| identity == step)
}
