//! The commands that go through many artifacts. One that fails its checks does not stop the rest.

use std::path::Path;

use cairn::envelope::migrate::{self, Format};
use cairn::envelope::snapshot::{SnapshotReader, VerifyingKey};
use cairn::envelope::store::Directory;
use cairn::envelope::{self, ContentHash};
use cairn::{Access, Error, ErrorKind, Result};
use serde::Serialize;

use super::args::MigrateArgs;
use super::{Artifacts, check_directory};
use crate::text::count;

#[derive(Serialize)]
struct Note {
    /// A hash, or a file's name.
    name: String,
    message: String,
}

#[derive(Default, Serialize)]
struct Failures(Vec<Note>);

#[derive(Serialize)]
struct Verified<'a> {
    artifacts: usize,
    damaged: &'a Failures,
    foreign: &'a [Note],
}

#[derive(Serialize)]
struct Migrated<'a> {
    failed: &'a Failures,
    migrated: Vec<Moved<'a>>,
    skipped: &'a [String],
}

#[derive(Serialize)]
struct Moved<'a> {
    hash: &'a str,
    name: &'a str,
}

#[derive(Serialize)]
struct Rotated<'a> {
    failed: &'a Failures,
    rotated: u64,
}

impl Failures {
    /// Notes what is wrong with one item, and passes on what would be wrong with all.
    fn sift<T>(&mut self, name: impl ToString, result: envelope::Result<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => return Ok(Some(value)),
            // Someone else has removed it meanwhile.
            Err(envelope::Error::NotFound(_)) => {}
            Err(error) if error.reason().is_none() => {
                return Err(Error::from(error).within(name.to_string()));
            }
            Err(error) => self.0.push(Note { name: name.to_string(), message: error.to_string() }),
        }
        Ok(None)
    }

    fn lines(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|note| format!("failed   {}: {}", note.name, note.message))
    }

    fn verdict(&self, consequence: &str) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let failed = count(self.0.len() as u64, "item", "items");
        Err(Error::new(ErrorKind::Corrupt, format!("{failed} failed verification{consequence}")))
    }
}

impl Artifacts<'_> {
    pub(super) fn verify(&mut self, only: Option<ContentHash>) -> Result<()> {
        let mut store = self.open(Access::Read)?;
        let mut hashes: Vec<_> = store.list()?.iter().map(|entry| entry.hash).collect();
        let mut foreign = Vec::new();
        if let Some(only) = only {
            hashes.retain(|&hash| hash == only);
            hashes.first().ok_or(envelope::Error::NotFound(only))?;
        } else if let Some(dir) = &self.dir {
            foreign.extend(
                Directory::new(dir, self.key.clone()).foreign_files()?.iter().map(describe),
            );
        }
        let mut damaged = Failures::default();
        for &hash in &hashes {
            damaged.sift(hash, store.verify(hash))?;
        }
        let result = Verified { artifacts: hashes.len(), damaged: &damaged, foreign: &foreign };
        let printed = self.run.console.result(&result, || {
            let others = foreign.iter().map(|it| format!("foreign  {}: {}", it.name, it.message));
            let checked =
                format!("Checked {}.", count(hashes.len() as u64, "artifact", "artifacts"));
            damaged.lines().chain(others).chain([checked]).collect()
        });
        damaged.verdict("").and(printed)
    }

    pub(super) fn migrate(&mut self, args: MigrateArgs) -> Result<()> {
        let from = args.from.as_ref().or(self.dir.as_ref());
        let from = from.ok_or_else(|| Error::invalid("--dir or --from must name a directory"))?;
        check_directory(from)?;
        let reader = SnapshotReader {
            keys: vec![self.key.clone()],
            public_key: args.public_key_file.as_deref().map(read_public_key).transpose()?,
            requires_signature: args.require_signature,
            limit: self.limit,
            ..SnapshotReader::default()
        };
        let mut store = self.open(Access::Create)?;
        let (mut migrated, mut skipped, mut failed) = (Vec::new(), Vec::new(), Failures::default());
        for path in Directory::new(from, self.key.clone()).foreign_files()? {
            let name = name_of(&path);
            match failed.sift(&name, migrate::migrate_file(&path, &reader, &mut *store))? {
                Some(Some(hash)) => migrated.push((name, hash.to_string())),
                Some(None) => skipped.push(name),
                None => {}
            }
        }
        let pairs = migrated.iter().map(|(name, hash)| Moved { hash, name }).collect();
        let result = Migrated { failed: &failed, migrated: pairs, skipped: &skipped };
        let printed = self.run.console.result(&result, || {
            let moved = migrated.iter().map(|(name, hash)| format!("{hash}  {name}"));
            let left = skipped.iter().map(|name| format!("skipped  {name}"));
            let total = format!("Migrated {}.", count(migrated.len() as u64, "file", "files"));
            moved.chain(left).chain(failed.lines()).chain([total]).collect()
        });
        failed.verdict(", and stayed in place").and(printed)
    }

    pub(super) fn rotate(&mut self, new_key_file: &Path) -> Result<()> {
        let new_key = envelope::read_key_file(new_key_file)?;
        let (mut old, mut new) =
            (self.open(Access::Write)?, self.open_for(new_key, Access::Write)?);
        let mut entries = old.list()?;
        // They keep their order of age, which collection goes by.
        entries.sort_by_key(|entry| entry.modified);
        let (mut rotated, mut failed) = (0, Failures::default());
        for entry in &entries {
            let moved = failed.sift(entry.hash, migrate::rotate(entry, &mut *old, &mut *new))?;
            rotated += u64::from(moved.is_some());
        }
        let printed = self.run.console.result(&Rotated { failed: &failed, rotated }, || {
            let artifacts = count(rotated, "artifact", "artifacts");
            failed
                .lines()
                .chain([format!("Moved {artifacts} to key {}.", new.fingerprint())])
                .collect()
        });
        failed.verdict(", and stayed under the old key").and(printed)
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn describe(path: impl AsRef<Path>) -> Note {
    let message = match Format::of(path.as_ref()) {
        Ok(Some(Format::Envelope)) => "an envelope under another name, which `migrate` takes in",
        Ok(Some(Format::Kernel)) => "a legacy kernel, which `migrate` converts",
        Ok(Some(Format::Snapshot)) => "a legacy snapshot, which `migrate` converts",
        Ok(None) | Err(_) => "not an artifact",
    };
    Note { name: name_of(path.as_ref()), message: message.into() }
}

fn read_public_key(path: &Path) -> Result<VerifyingKey> {
    VerifyingKey::from_bytes(envelope::read_key_file(path)?.bytes())
        .map_err(|_| Error::invalid(format!("{} holds no Ed25519 public key", path.display())))
}
