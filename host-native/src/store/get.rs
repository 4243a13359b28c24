//! Getting files and trees.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use cairn_protocol::catalog::Stat;
use cairn_protocol::reading::{Get, Opened};
use serde::{Deserialize, Serialize};

use crate::engine::Engine;
use crate::error::FileContext;
use crate::files::download::Download;
use crate::files::unpack::Unpacker;
use crate::files::{Sparse, Staging, Target};
use crate::{Driver, Interrupt, Kind, Overwrite, Result};

/// Which part of an artifact to get.
#[derive(Clone, Debug, Default)]
pub struct Part {
    /// A file or directory within a tree.
    pub path: Option<PathBuf>,
    pub offset: Option<u64>,
    /// A range that runs past the end is cut short.
    pub length: Option<u64>,
    /// A snapshot to read from.
    pub at: Option<String>,
    /// Proves a range against the ref even if that takes hashing the whole file, as it does for a
    /// large one that has no proof.
    pub strict: bool,
}

impl Part {
    pub const WHOLE: Self =
        Self { path: None, offset: None, length: None, at: None, strict: false };

    pub fn range(offset: u64, length: u64) -> Self {
        Self { offset: Some(offset), length: Some(length), ..Self::WHOLE }
    }

    fn request(&self, id: &str, trees: bool) -> Get {
        Get {
            id: id.to_owned(),
            path: self.path.as_ref().map(|path| path.as_os_str().as_encoded_bytes().into()),
            offset: self.offset,
            length: self.length,
            trees: Some(trees),
            at: self.at.clone(),
            touch: None,
            strict: Some(self.strict),
        }
    }
}

/// The file or tree that a get found.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GetResult {
    #[serde(rename = "ref")]
    pub reference: String,
    pub size: u64,
    pub kind: Kind,
    /// How many of its bytes were asked for.
    pub length: u64,
}

impl GetResult {
    fn of(Opened { reference, size, kind, length, .. }: Opened) -> Self {
        Self { reference, size, kind, length }
    }
}

pub(crate) fn to_writer(
    engine: &mut Engine,
    id: &str,
    part: &Part,
    writer: impl Write + Send,
) -> Result<GetResult> {
    let download = Download::start(engine, &part.request(id, false))?;
    copy(download, writer, Path::new("the output")).map(GetResult::of)
}

pub(crate) fn to_path(
    engine: &mut Engine,
    driver: &dyn Driver,
    id: &str,
    part: &Part,
    path: &Path,
    overwrite: Overwrite,
) -> Result<GetResult> {
    let interrupt = engine.interrupt.clone();
    let check = |path: &Path| Target::check(path, overwrite, driver.local_path());
    let name_inside = match path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        true => Some(file_name(engine, id, part)?),
        false => None,
    };
    let download = Download::start(engine, &part.request(id, true))?;
    let target = &match name_inside {
        Some(name) if download.kind() == Kind::File => check(&path.join(name))?,
        _ => check(path)?,
    };
    target.check_suits(download.kind())?;
    let staging = Staging::beside(target)?;
    // If descriptors ran out, removing the staging directory needs one of the driver's.
    let retrieved = build(download, &staging.content(), target.path(), &interrupt)
        .inspect_err(|_| driver.forget_cached())?;
    interrupt.check()?;
    staging.publish()?;
    Ok(GetResult::of(retrieved))
}

/// What a file is called in a directory that it is written into. It is one plain name, whatever
/// the store says.
fn file_name(engine: &mut Engine, id: &str, part: &Part) -> Result<OsString> {
    let entry = engine.ask(&Stat { id: id.to_owned(), at: part.at.clone() })?;
    let labels = [&entry.filename, &entry.name].into_iter().flatten().map(Path::new);
    let name = part.path.as_deref().into_iter().chain(labels).find_map(Path::file_name);
    Ok(name.map_or_else(|| entry.reference.replace(':', "-").into(), OsStr::to_owned))
}

/// Creates the file or tree `path`, which messages call `shown_as`.
fn build(
    download: Download,
    path: &Path,
    shown_as: &Path,
    interrupt: &Interrupt,
) -> Result<Opened> {
    match download.kind() {
        Kind::File => {
            let file = File::create_new(path).or_cannot("write", shown_as)?;
            copy(download, Sparse::new(file), shown_as)
        }
        Kind::Tree => {
            let mut unpacker = Unpacker::create(path, shown_as)?;
            download.deliver(|batch| interrupt.check().and_then(|()| unpacker.unpack(batch)))
        }
    }
}

fn copy(download: Download, mut writer: impl Write + Send, name: &Path) -> Result<Opened> {
    let retrieved =
        download.deliver(|batch| writer.write_all(&batch.data).or_cannot("write", name))?;
    writer.flush().or_cannot("write", name)?;
    Ok(retrieved)
}
