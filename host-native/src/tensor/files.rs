//! Safetensors and `.npy` files, in and out of the tensor store.
//!
//! A file's floats become tensor blocks. Its outline, a line of JSON that says where they were and
//! then all its other bytes, becomes the artifact `tensors/NAME`. That put completes an import.

mod float;
mod layout;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use self::layout::{Format, Layout, Tensor};
use super::{Policy, TensorStore};
use crate::envelope::Key;
use crate::error::FileContext;
use crate::files::{Staging, Target};
use crate::{
    Access, Entry, Error, ErrorKind, Filter, Interrupt, Overwrite, Part, Progress, PutOptions,
    Result, Source, Store,
};

const OUTLINE_TYPE: &str = "application/vnd.cairn.tensor-outline";
const NOT_FINITE: &str = "it holds NaN, an infinity or a value too large for 32 bits; `cairn put` stores the file exactly";
const TEMPORARY: &str = "a temporary file";

/// The files that were imported to one location, each under a name.
pub struct TensorFiles {
    location: PathBuf,
    /// Of the store, if that is keyed. It signs the outlines, and not the blocks.
    pub key: Option<Key>,
    pub policy: Policy,
    pub interrupt: Interrupt,
    pub on_progress: Box<dyn FnMut(Progress) + Send>,
}

#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
pub struct Summary {
    pub name: String,
    /// Of the file.
    pub size: u64,
    /// Only those of floats.
    pub tensors: u64,
    pub values: u64,
}

impl Store {
    /// The entries that only outline an import. Their values are tensor blocks, which
    /// no check, transfer or bundle of the store includes.
    pub fn tensor_outlines(&mut self) -> Result<Vec<Entry>> {
        let content_type = Some(OUTLINE_TYPE.to_owned());
        self.list(Filter { content_type, ..Filter::default() }).collect()
    }
}

impl TensorFiles {
    pub fn at(location: impl Into<PathBuf>) -> Self {
        let (key, policy, interrupt) = Default::default();
        Self { location: location.into(), key, policy, interrupt, on_progress: Box::new(drop) }
    }

    /// Replaces an earlier import of that name, which a failure leaves as it was.
    pub fn import(&mut self, path: impl AsRef<Path>, name: &str) -> Result<Summary> {
        let path = path.as_ref();
        let (mut file, layout) = open_source(path)?;
        let mut store = self.open_store(Access::Create)?;
        let mut tensors = TensorStore::open(&self.location, Access::Write, &self.policy)?;
        let replaced = match read_outline(&mut store, name) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            outline => Some(outline?.0),
        };
        let mut options = PutOptions::named(artifact_of(name));
        options.label.content_type = Some(OUTLINE_TYPE.to_owned());
        let stored = self
            .split(&mut file, path, &layout, &mut tensors)
            .and_then(|outline| store.put(Source::reader(outline), &options));
        if let Err(error) = stored {
            // A put that fails for a bad disk may have happened all the same.
            let current = read_outline(&mut store, name).map(|(it, _)| it.tensors[0].id());
            if !current.is_ok_and(|id| id == layout.tensors[0].id()) {
                let _ = remove_blocks(&mut tensors, &layout);
            }
            return Err(error);
        }
        replaced.iter().try_for_each(|old| remove_blocks(&mut tensors, old))?;
        Ok(summary(name, &layout))
    }

    /// Writes the file again with the values that the store has now. This is an access to each.
    pub fn export(
        &mut self,
        name: &str,
        path: impl AsRef<Path>,
        overwrite: Overwrite,
    ) -> Result<Summary> {
        let path = path.as_ref();
        let target = Target::check(path, overwrite, Some(&self.location))?;
        target.check_suits(crate::Kind::File)?;
        let mut store = self.open_store(Access::Read)?;
        let mut tensors = TensorStore::open(&self.location, Access::Write, &self.policy)
            .or_else(|_| TensorStore::open(&self.location, Access::Read, &self.policy))?;
        let (layout, mut rest) = read_outline(&mut store, name)?;
        check_extension(name, layout.format, path)?;

        let staging = Staging::beside(&target)?;
        let mut out = File::create_new(staging.content()).or_cannot("write", path)?;
        self.alternate(&layout, |stretch| match stretch {
            Stretch::Kept(len) => copy_exactly(&mut rest, len, &mut out).or_cannot("write", path),
            Stretch::Block(tensor, index, len) => {
                let bytes = tensor.bytes_of(&tensors.get(tensor.id(), index)?);
                if bytes.len() != len {
                    return Err(Error::new(ErrorKind::Corrupt, "a block has another length now"));
                }
                out.write_all(&bytes).or_cannot("write", path)
            }
        })?;
        staging.publish()?;
        Ok(summary(name, &layout))
    }

    /// Removes the blocks first, so that a second try can still find those that are left.
    pub fn delete(&mut self, name: &str) -> Result<Summary> {
        let mut store = self.open_store(Access::Write)?;
        let mut tensors = TensorStore::open(&self.location, Access::Write, &self.policy)?;
        let (layout, _) = read_outline(&mut store, name)?;
        remove_blocks(&mut tensors, &layout)?;
        store.delete(&[artifact_of(name)])?;
        Ok(summary(name, &layout))
    }

    fn open_store(&self, access: Access) -> Result<Store> {
        Store::open_with_key(&self.location, access, self.key.clone())
    }

    /// Puts the floats, and gives the outline.
    fn split(
        &mut self,
        file: &mut File,
        path: &Path,
        layout: &Layout,
        tensors: &mut TensorStore,
    ) -> Result<File> {
        let mut outline = tempfile::tempfile().or_cannot("write", TEMPORARY.as_ref())?;
        let json = serde_json::to_string(layout).or_cannot("describe", path)?;
        writeln!(outline, "{json}").or_cannot("write", TEMPORARY.as_ref())?;
        self.alternate(layout, |stretch| match stretch {
            Stretch::Kept(len) => copy_exactly(file, len, &mut outline).or_cannot("copy", path),
            Stretch::Block(tensor, index, len) => {
                let mut bytes = vec![0; len];
                file.read_exact(&mut bytes).or_cannot("read", path)?;
                let values = tensor.values_of(bytes);
                if !values.iter().all(|value| value.is_finite()) {
                    return Err(Error::invalid(NOT_FINITE));
                }
                tensors.put(tensor.id(), index, &values)
            }
        })?;
        outline.rewind().or_cannot("read", TEMPORARY.as_ref())?;
        Ok(outline)
    }

    /// Visits a file's stretches in order.
    fn alternate(
        &mut self,
        layout: &Layout,
        mut visit: impl FnMut(Stretch) -> Result<()>,
    ) -> Result<()> {
        let mut done = 0;
        for tensor in &layout.tensors {
            visit(Stretch::Kept(tensor.offset.saturating_sub(done)))?;
            done = tensor.offset;
            for (index, len) in tensor.blocks() {
                self.interrupt.check()?;
                visit(Stretch::Block(tensor, index, len)).map_err(|error| {
                    Error::new(error.kind(), format!("{}: {error}", tensor.name))
                })?;
                done += len as u64;
                (self.on_progress)(Progress { done, total: Some(layout.size) });
            }
        }
        visit(Stretch::Kept(layout.size.saturating_sub(done)))
    }
}

enum Stretch<'a> {
    /// So many bytes that are kept exactly.
    Kept(u64),
    /// A block's index, and its length in the file.
    Block(&'a Tensor, u32, usize),
}

fn artifact_of(name: &str) -> String {
    format!("tensors/{name}")
}

fn open_source(path: &Path) -> Result<(File, Layout)> {
    let open = || {
        if !path.metadata()?.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "it is not a regular file"));
        }
        let mut file = File::open(path)?;
        Layout::of(&mut file).map(|layout| (file, layout))
    };
    open().map_err(|cause| {
        let kind = match cause.kind() {
            io::ErrorKind::NotFound => ErrorKind::NotFound,
            io::ErrorKind::InvalidData => ErrorKind::InvalidInput,
            _ => ErrorKind::Io,
        };
        Error::new(kind, format!("cannot import {}: {cause}", path.display()))
    })
}

/// Gives a file's layout, and the bytes that lay around its floats.
fn read_outline(store: &mut Store, name: &str) -> Result<(Layout, impl Read + use<>)> {
    let (artifact, temporary) = (artifact_of(name), Path::new(TEMPORARY));
    let foreign = || Error::invalid(format!("{artifact} did not come from a tensor import"));
    if store.stat(&artifact)?.content_type.as_deref() != Some(OUTLINE_TYPE) {
        return Err(foreign());
    }
    let mut file = tempfile::tempfile().or_cannot("write", temporary)?;
    store.get_to_writer(&artifact, &Part::WHOLE, &mut file)?;
    let (mut reader, mut json) = (BufReader::new(file), Vec::new());
    reader
        .rewind()
        .and_then(|()| reader.read_until(b'\n', &mut json))
        .or_cannot("read", temporary)?;
    let layout = serde_json::from_slice(&json).ok().filter(|it: &Layout| !it.tensors.is_empty());
    Ok((layout.ok_or_else(foreign)?, reader))
}

fn check_extension(name: &str, format: Format, path: &Path) -> Result<()> {
    let is_asked = |other: &Format| path.extension().is_some_and(|it| it == other.extension());
    if Format::ALL.into_iter().find(is_asked).is_some_and(|asked| asked != format) {
        let extension = format.extension();
        return Err(Error::invalid(format!("{name} was a .{extension} file, and exports as one")));
    }
    Ok(())
}

fn copy_exactly(from: &mut impl Read, len: u64, to: &mut impl Write) -> io::Result<()> {
    if io::copy(&mut from.take(len), to)? < len {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(())
}

fn remove_blocks(tensors: &mut TensorStore, layout: &Layout) -> Result<()> {
    layout.tensors.iter().try_for_each(|tensor| {
        tensor.blocks().try_for_each(|(index, _)| tensors.delete(tensor.id(), index).map(drop))
    })
}

fn summary(name: &str, layout: &Layout) -> Summary {
    let values = layout.tensors.iter().map(|tensor| tensor.values).sum();
    Summary {
        name: name.to_owned(),
        size: layout.size,
        tensors: layout.tensors.len() as u64,
        values,
    }
}
