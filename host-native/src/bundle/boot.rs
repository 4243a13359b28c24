//! Reads a bundle through the modules that it carries.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use cairn_protocol::Hex;
use cairn_protocol::bundles::{BundleBoot, Stages};
use serde::Serialize;

use super::sandbox::Sandbox;
use super::{BundleFile, examine};
use crate::error::FileContext;
use crate::files::{Staging, Target};
use crate::{Access, Error, ErrorKind, Kind, Overwrite, Result, Store};

const LIST: u32 = 0;
const EXTRACT: u32 = 1;
const SEARCH: u32 = 2;
/// For output whose length the bundle's entries do not tell.
const MAX_OUTPUT: u64 = 64 << 20;

#[derive(Clone, Debug)]
pub struct BootOptions {
    /// If there are any, each module that runs must have one of these hashes.
    pub pins: Vec<String>,
    /// In bytes, for all the stages together.
    pub memory: u64,
    /// How long a call may take, beyond a second for each 64 KiB of its output.
    pub timeout: Duration,
}

impl Default for BootOptions {
    fn default() -> Self {
        Self { pins: Vec::new(), memory: 256 << 20, timeout: Duration::from_secs(10) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Listed {
    #[serde(rename = "ref")]
    pub reference: String,
    pub kind: Kind,
    pub size: u64,
    pub name: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Neighbour {
    #[serde(flatten)]
    pub entry: Listed,
    pub similarity: f32,
}

/// A bundle whose modules have been checked and started. An `id` is a name or a whole ref, and a
/// `path` that is not empty leads into a tree.
pub struct Booted {
    file: Arc<BundleFile>,
    sandbox: Sandbox,
}

impl Booted {
    pub fn start(location: impl AsRef<Path>, options: &BootOptions) -> Result<Self> {
        let file = Arc::new(BundleFile::open(location.as_ref())?);
        let pins = options.pins.iter().map(|pin| {
            pin.parse::<Hex>()
                .map_err(|_| Error::invalid(format!("the pin {pin:?} is not hex digits")))
        });
        let request = BundleBoot { bundle: file.size(), pins: pins.collect::<Result<_>>()? };
        let (Stages { sizes, .. }, payloads) = examine(&file, &request)?;
        let mut rest = &payloads[..];
        let stages: Vec<_> = sizes.iter().filter_map(|&size| rest.split_off(..size)).collect();
        Ok(Self { sandbox: Sandbox::new(Arc::clone(&file), &stages, options)?, file })
    }

    pub fn list(&mut self) -> Result<Vec<Listed>> {
        parse_list(&self.collect(LIST, &[], "the list")?)
    }

    /// The files and directories in a directory.
    pub fn list_inside(&mut self, id: &str, path: &str) -> Result<Vec<Listed>> {
        parse_list(&self.collect(LIST, format!("{id}\0{path}").as_bytes(), "that directory")?)
    }

    /// Returns the length. If this fails, `writer` has had some bytes that may be wrong.
    pub fn extract(&mut self, id: &str, path: &str, mut writer: impl Write) -> Result<u64> {
        let entry =
            Store::with_driver(self.file.clone(), Access::Read).and_then(|mut it| it.stat(id));
        let (most, mut len) = (entry.map_or(MAX_OUTPUT, |entry| entry.size), 0);
        let failed = |cause| Error::io("write the output", cause);
        let input = format!("{id}\0{path}");
        let status = self.sandbox.call("run", EXTRACT, input.as_bytes(), most, &mut |bytes| {
            len += bytes.len() as u64;
            writer.write_all(bytes).map_err(failed)
        })?;
        check(status, "that file").and(writer.flush().map_err(failed)).map(|()| len)
    }

    /// The file appears whole or not at all.
    pub fn extract_to_path(
        &mut self,
        id: &str,
        path: &str,
        target: &Path,
        overwrite: Overwrite,
    ) -> Result<u64> {
        let checked = Target::check(target, overwrite, None)?;
        checked.check_suits(Kind::File)?;
        let staging = Staging::beside(&checked)?;
        let len = self.extract(
            id,
            path,
            File::create_new(staging.content()).or_cannot("write", target)?,
        )?;
        staging.publish().map(|()| len)
    }

    /// The `limit` entries whose vectors are nearest by cosine.
    pub fn search(&mut self, vector: &[f32], limit: u32) -> Result<Vec<Neighbour>> {
        let values = vector.iter().flat_map(|value| value.to_le_bytes());
        let input: Vec<_> = limit.to_le_bytes().into_iter().chain(values).collect();
        let (output, entries) = (self.collect(SEARCH, &input, "that vector")?, self.list()?);
        let neighbour = |found: &[u8; 12]| {
            let position = usize::try_from(u64::from_le_bytes(*found.first_chunk()?)).ok()?;
            let similarity = f32::from_le_bytes(*found.last_chunk()?);
            Some(Neighbour { entry: entries.get(position)?.clone(), similarity })
        };
        output.as_chunks().0.iter().map(neighbour).collect::<Option<_>>().ok_or_else(malformed)
    }

    fn collect(&mut self, operation: u32, input: &[u8], subject: &str) -> Result<Vec<u8>> {
        let mut output = Vec::new();
        let status = self.sandbox.call("run", operation, input, MAX_OUTPUT, &mut |bytes| {
            output.extend_from_slice(bytes);
            Ok(())
        })?;
        check(status, subject).map(|()| output)
    }
}

fn check(status: i32, subject: &str) -> Result<()> {
    let kind = crate::engine::abi::error_kind(status);
    let verdict = match kind {
        _ if status == 0 => return Ok(()),
        ErrorKind::NotFound => "is not in the bundle",
        ErrorKind::Corrupt => "is damaged",
        ErrorKind::InvalidInput => "is of the wrong kind or length",
        _ => "cannot be had",
    };
    Err(Error::new(kind, format!("the bundle's module says that {subject} {verdict}")))
}

fn parse_list(output: &[u8]) -> Result<Vec<Listed>> {
    let parse = |line: &str| {
        let mut fields = line.splitn(4, ' ');
        Some(Listed {
            reference: fields.next()?.to_owned(),
            kind: if fields.next()? == "tree" { Kind::Tree } else { Kind::File },
            size: fields.next()?.parse().ok()?,
            name: Some(fields.next()?.to_owned()).filter(|name| !name.is_empty()),
        })
    };
    let text = String::from_utf8_lossy(output);
    text.split_terminator('\0').map(parse).collect::<Option<_>>().ok_or_else(malformed)
}

fn malformed() -> Error {
    Error::new(ErrorKind::Corrupt, "the output of the bundle's module is malformed")
}
