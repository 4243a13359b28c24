//! Decides whether a get may write to a path.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::error::FileContext;
use crate::os::cursor::Identity;
use crate::{Error, Kind, Result};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Overwrite {
    Refuse,
    /// Replaces a file, a link or a whole directory, but never the store or a special file.
    Replace,
}

pub struct Target {
    /// Without a trailing slash, through which the system would follow a link.
    path: PathBuf,
    had_trailing_slash: bool,
    overwrite: Overwrite,
}

impl Target {
    pub fn check(given: &Path, overwrite: Overwrite, store: Option<&Path>) -> Result<Self> {
        let refuse = |why| Err(Error::invalid(format!("cannot write {}: {why}", given.display())));
        let Some(name) = given.file_name() else {
            return refuse("the output needs a name of its own");
        };
        let had_trailing_slash = !given.as_os_str().as_bytes().ends_with(name.as_bytes());
        let target = Self { path: given.with_file_name(name), had_trailing_slash, overwrite };

        if store.and_then(Identity::at).is_some_and(|store| lies_within(target.parent(), store)) {
            return refuse("it is inside the store");
        }
        let existing = match target.path.symlink_metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(target),
            existing => existing.or_cannot("write", given)?,
        };
        if !(existing.is_file() || existing.is_dir() || existing.is_symlink()) {
            return refuse("it is a special file");
        }
        if store.is_some_and(|store| leads_through(store, Identity::of(&existing))) {
            return refuse("that would replace the store");
        }
        match overwrite {
            Overwrite::Refuse => Err(target.taken()),
            Overwrite::Replace => Ok(target),
        }
    }

    /// With `dir/`, a user asks for a directory or for a file inside one, never for a file instead.
    pub fn check_suits(&self, kind: Kind) -> Result<()> {
        if self.had_trailing_slash && kind == Kind::File {
            let path = self.path.display();
            return Err(Error::invalid(format!("cannot write {path}/: a file needs a file name")));
        }
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn parent(&self) -> &Path {
        self.path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
    }

    pub fn overwrite(&self) -> Overwrite {
        self.overwrite
    }

    pub fn taken(&self) -> Error {
        Error::invalid(format!("{} already exists; --force replaces it", self.path.display()))
    }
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
