//! The `cairn artifact` commands.

mod args;
mod upkeep;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cairn::envelope::store::{ArtifactStore, Directory, Entry, Label, Retention};
use cairn::envelope::{self, ContentHash, Key, PORTABLE_LIMIT, StoreHome};
use cairn::{Access, Error, ErrorKind, Overwrite, Result};
use indicatif::HumanBytes;
use serde::Serialize;

pub use self::args::ArtifactArgs;
use self::args::Command;
use crate::commands::Run;
use crate::json;
use crate::sink::Sink;
use crate::text::{self, count};

impl ArtifactArgs {
    pub fn run(self, run: Run) -> Result<()> {
        let key_file =
            self.key_file.ok_or_else(|| Error::invalid("--key-file FILE is required"))?;
        let key = match self.command {
            Command::Keygen => envelope::create_key_file(key_file)?,
            _ => envelope::read_key_file(key_file)?,
        };
        let mut artifacts = Artifacts { run, dir: self.dir, key, limit: self.max_size };
        match self.command {
            Command::Keygen => artifacts.show_fingerprint(),
            Command::Put { file, tenant } => artifacts.put(&file, tenant),
            Command::List => artifacts.list(),
            Command::Get { hash, output, force } => artifacts.get(hash, output.as_deref(), force),
            Command::Verify { hash } => artifacts.verify(hash),
            Command::Rm { hash } => artifacts.remove(hash),
            Command::Migrate(args) => artifacts.migrate(args),
            Command::Rotate { new_key_file } => artifacts.rotate(&new_key_file),
            Command::Gc { max_age, max_total_size } => {
                artifacts.collect(Retention { max_age, max_total_bytes: max_total_size })
            }
            Command::Quota { tenant, size } => artifacts.quota(&tenant, size),
        }
    }
}

struct Artifacts<'a> {
    run: Run<'a>,
    dir: Option<PathBuf>,
    key: Key,
    limit: u64,
}

#[derive(Serialize)]
struct Row {
    hash: String,
    size: u64,
    modified: u64,
    tenant: Option<String>,
    source: Option<String>,
}

impl Artifacts<'_> {
    fn open(&self, access: Access) -> Result<Box<dyn ArtifactStore>> {
        self.open_for(self.key.clone(), access)
    }

    fn open_for(&self, key: Key, access: Access) -> Result<Box<dyn ArtifactStore>> {
        let Some(dir) = &self.dir else {
            let mut home = StoreHome::new(self.run.open(access)?, key);
            home.limit = self.limit;
            return Ok(Box::new(home));
        };
        if access != Access::Create || dir.exists() {
            check_directory(dir)?;
        }
        let mut directory = Directory::new(dir, key);
        directory.limit = self.limit;
        Ok(Box::new(directory))
    }

    fn show_fingerprint(&mut self) -> Result<()> {
        let fingerprint = self.key.fingerprint().to_string();
        self.run.console.result_field("fingerprint", &fingerprint, || vec![fingerprint.clone()])
    }

    fn put(&mut self, path: &Path, tenant: Option<String>) -> Result<()> {
        // Opened before the store, so that a mistyped path creates nothing.
        let (file, size) = open_twice_readable(path, self.limit)?;
        let label = Label { tenant, ..Label::default() };
        let hash = self.run.signals.deferred(|interrupt| {
            envelope::put_file(&mut *self.open(Access::Create)?, &file, &label, &interrupt)
        })?;
        if size > PORTABLE_LIMIT && self.dir.is_some() {
            self.run.console.warn("TensorWasm cannot read an artifact of more than 256 MiB");
        }
        let hash = hash.to_string();
        self.run.console.result(&json::Payload { hash: &hash, size }, || vec![hash.clone()])
    }

    fn list(&mut self) -> Result<()> {
        let rows = self.open(Access::Read)?.list()?.into_iter().map(|entry| Ok(Row::of(entry)));
        self.run.console.results(rows, Row::line)
    }

    fn get(&mut self, hash: ContentHash, output: Option<&Path>, force: bool) -> Result<()> {
        let overwrite = if force { Overwrite::Replace } else { Overwrite::Refuse };
        let store = &mut *self.open(Access::Read)?;
        match Sink::choose(output, overwrite) {
            Sink::Path(path) => {
                let home = self.dir.as_ref().unwrap_or(&self.run.location);
                let size = self.run.signals.deferred(|interrupt| {
                    envelope::get_to_path(store, hash, (path, overwrite), Some(home), &interrupt)
                })?;
                let result = json::Payload { hash: &hash.to_string(), size };
                self.run.console.result(&result, Vec::new)
            }
            // A stream cannot be taken back, so the payload waits in a file for its last check.
            Sink::Stream(stream) => {
                let (mut checked, mut writer) = (temporary()?, stream.open()?);
                store.get_to(hash, &mut checked)?;
                let copied = checked.rewind().and_then(|()| io::copy(&mut checked, &mut writer));
                copied.map(drop).map_err(|cause| Error::io("write the output", cause))
            }
        }
    }

    fn remove(&mut self, hash: ContentHash) -> Result<()> {
        if !self.open(Access::Write)?.remove(hash)? {
            return Err(envelope::Error::NotFound(hash).into());
        }
        self.run.console.result_field("removed", &1, || vec!["Removed 1 artifact.".into()])
    }

    fn collect(&mut self, retention: Retention) -> Result<()> {
        let entries = self.open(Access::Write)?.gc(retention, SystemTime::now())?;
        let (removed, size) = (entries.len() as u64, entries.iter().map(|it| it.size).sum());
        self.run.console.result(&json::Freed { removed, size }, || {
            let artifacts = count(removed, "artifact", "artifacts");
            vec![format!("Removed {artifacts}, {}.", HumanBytes(size))]
        })
    }

    fn quota(&mut self, tenant: &str, limit: Option<u64>) -> Result<()> {
        self.open(Access::Create)?.set_quota(tenant, limit)?;
        self.run.console.result(&json::Quota { limit, tenant }, Vec::new)
    }
}

impl Row {
    fn of(Entry { hash, size, modified, label }: Entry) -> Self {
        let since_1970 = modified.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let (hash, modified) = (hash.to_string(), since_1970.as_millis() as u64);
        Self { hash, size, modified, tenant: label.tenant, source: label.source }
    }

    fn line(&self) -> String {
        let (size, time) = (HumanBytes(self.size).to_string(), text::time(self.modified, "%F %R"));
        let tenant = self.tenant.iter().map(|tenant| format!("  tenant {tenant}"));
        let notes: String =
            tenant.chain(self.source.iter().map(|it| format!("  ({it})"))).collect();
        format!("{}  {size:>11}  {time}{notes}", self.hash)
    }
}

fn check_directory(path: &Path) -> Result<()> {
    let kind = match path.metadata() {
        Ok(metadata) if metadata.is_dir() => return Ok(()),
        Ok(_) => ErrorKind::InvalidInput,
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => ErrorKind::NotFound,
        Err(cause) => return Err(Error::io(format_args!("read {}", path.display()), cause)),
    };
    Err(Error::new(kind, format!("there is no directory at {}", path.display())))
}

fn temporary() -> Result<File> {
    tempfile::tempfile().map_err(|cause| Error::io("create a temporary file", cause))
}

/// Gives a file and its length. A stream, or a file that does not state its length, is copied.
fn open_twice_readable(path: &Path, limit: u64) -> Result<(File, u64)> {
    let failed = |cause: io::Error| {
        let kind = match cause.kind() {
            io::ErrorKind::NotFound => ErrorKind::NotFound,
            io::ErrorKind::IsADirectory => ErrorKind::InvalidInput,
            _ => return Error::io(format_args!("put {}", path.display()), cause),
        };
        Error::new(kind, format!("cannot put {}: {cause}", path.display()))
    };
    let copy = |stream: &mut dyn Read| {
        let mut file = temporary()?;
        let len = io::copy(&mut stream.take(limit.saturating_add(1)), &mut file).map_err(failed)?;
        Ok((file, len))
    };
    if path == Path::new("-") {
        return copy(&mut io::stdin());
    }
    let mut file = File::open(path).map_err(failed)?;
    match file.metadata().map_err(failed)? {
        metadata if metadata.is_file() && metadata.len() > 0 => Ok((file, metadata.len())),
        _ => copy(&mut file),
    }
}
