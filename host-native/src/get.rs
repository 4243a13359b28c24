//! Getting files and trees.

mod download;
mod remove;
mod staging;
mod target;
mod unpack;

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use self::download::Download;
pub(crate) use self::staging::Staging;
pub(crate) use self::target::Target;
use self::unpack::Unpacker;
use crate::engine::Engine;
use crate::error::FileContext;
use crate::{Driver, Interrupt, Kind, Result};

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
}

impl Part {
    pub const WHOLE: Self = Self { path: None, offset: None, length: None, at: None };

    pub fn range(offset: u64, length: u64) -> Self {
        Self { offset: Some(offset), length: Some(length), ..Self::WHOLE }
    }
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Overwrite {
    Refuse,
    /// Replaces a file, a link or a whole directory, but never the store or a special file.
    Replace,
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

pub(crate) fn to_writer(
    engine: &mut Engine,
    id: &str,
    part: &Part,
    writer: impl Write + Send,
) -> Result<GetResult> {
    copy(Download::of_file(engine, id, part)?, writer, Path::new("the output"))
}

pub(crate) fn to_path(
    engine: &mut Engine,
    driver: &dyn Driver,
    id: &str,
    part: &Part,
    target: &Target,
) -> Result<GetResult> {
    let interrupt = engine.interrupt.clone();
    let download = Download::of_file_or_tree(engine, id, part)?;
    target.check_suits(download.kind())?;
    let staging = Staging::beside(target)?;
    // If descriptors ran out, removing the staging directory needs one of the driver's.
    let retrieved = build(download, &staging.content(), target.path(), &interrupt)
        .inspect_err(|_| driver.forget_cached())?;
    interrupt.check()?;
    staging.publish()?;
    Ok(retrieved)
}

/// Creates the file or tree `path`, which messages call `shown_as`.
fn build(
    download: Download,
    path: &Path,
    shown_as: &Path,
    interrupt: &Interrupt,
) -> Result<GetResult> {
    match download.kind() {
        Kind::File => {
            copy(download, File::create_new(path).or_cannot("write", shown_as)?, shown_as)
        }
        Kind::Tree => {
            let mut unpacker = Unpacker::create(path, shown_as)?;
            download.deliver(|batch| interrupt.check().and_then(|()| unpacker.unpack(batch)))
        }
    }
}

fn copy(download: Download, mut writer: impl Write + Send, name: &Path) -> Result<GetResult> {
    let retrieved =
        download.deliver(|batch| writer.write_all(&batch.data).or_cannot("write", name))?;
    writer.flush().or_cannot("write", name)?;
    Ok(retrieved)
}
