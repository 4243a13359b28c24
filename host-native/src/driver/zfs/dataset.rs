//! One dataset, through the `zfs` program.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{io, thread};

use crate::{Error, ErrorKind, Result};

/// Blocks are read in chunks of about 64 KiB, so larger records would only waste reads. Compression
/// drops the padding of each block's last record, and the second copy in each commit.
pub const PROPERTIES: [&str; 3] = ["atime=off", "recordsize=128K", "compression=on"];

/// ZFS allows 255 bytes, of which a snapshot's own name needs 71.
const LONGEST_NAME: usize = 184;

/// Another process may have created the dataset a moment ago, and be about to mount it.
const MOUNTED_WITHIN: Duration = Duration::from_secs(5);
const MOUNT_POLL: Duration = Duration::from_millis(100);

pub struct Dataset {
    pub name: String,
}

pub struct Properties(BTreeMap<String, String>);

impl Properties {
    /// Empty if this ZFS has no such property.
    pub fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    fn is_new(&self) -> bool {
        let created: u64 = self.get("creation").parse().unwrap_or(0);
        (crate::os::now() / 1000).abs_diff(created) <= MOUNTED_WITHIN.as_secs()
    }
}

impl Dataset {
    /// Accepts no name that `zfs` could take for a flag, a snapshot, a range or a list.
    pub fn named(name: &str) -> Result<Self> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.: ".contains(&byte);
        let is_part = |part: &str| !matches!(part, "" | "." | "..") && part.bytes().all(is_plain);
        let advice = if !name.starts_with(|first: char| first.is_ascii_alphabetic()) {
            "write zfs:POOL/DATASET, where POOL starts with a letter"
        } else if name.contains('@') {
            "to read a snapshot use --at, or `zfs clone` it and open the clone"
        } else if !name.contains('/') {
            "a store needs a dataset of its own, so write zfs:POOL/DATASET"
        } else if !name.split('/').all(is_part) {
            "between its slashes use letters, digits, spaces and -_.:"
        } else if name.len() > LONGEST_NAME {
            "shorten it to 184 characters, which leaves room for the names of snapshots"
        } else {
            return Ok(Self { name: name.to_owned() });
        };
        Err(Error::invalid(format!("{name:?} cannot be the store's dataset: {advice}")))
    }

    /// `None` if the dataset does not exist.
    pub fn properties(&self) -> Result<Option<Properties>> {
        match self.run(&["get", "-H", "-p", "-o", "property,value", "all", &self.name]) {
            Ok(table) => {
                let rows = table.lines().filter_map(|row| row.split_once('\t'));
                Ok(Some(Properties(
                    rows.map(|(name, value)| (name.into(), value.into())).collect(),
                )))
            }
            Err(error) if error.to_string().contains("dataset does not exist") => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub fn create(&self) -> Result<Properties> {
        let options = PROPERTIES.iter().flat_map(|property| ["-o", property]);
        let args: Vec<_> = ["create"].into_iter().chain(options).chain([&*self.name]).collect();
        let created = self.run(&args);
        // Losing a race to create it is no failure.
        let vanished = || Error::new(ErrorKind::Io, format!("{} has vanished", self.name));
        self.properties()?.ok_or_else(|| created.err().unwrap_or_else(vanished))
    }

    pub fn mount_point(&self, mut properties: Properties) -> Result<PathBuf> {
        let name = &self.name;
        if properties.get("type") != "filesystem" {
            let message = format!("{name} is a volume: choose a file system, or a new name");
            return Err(Error::invalid(message));
        }
        if !properties.get("mountpoint").starts_with('/') {
            let advice = format!("run `zfs set mountpoint=PATH {}`", self.quoted());
            return Err(Error::new(ErrorKind::Io, format!("ZFS does not mount {name}: {advice}")));
        }
        while properties.get("mounted") != "yes" && properties.is_new() {
            thread::sleep(MOUNT_POLL);
            properties = self.properties()?.unwrap_or(properties);
        }
        if properties.get("mounted") != "yes" {
            let advice = format!("as root, run `zfs mount {}`", self.quoted());
            return Err(Error::new(ErrorKind::Io, format!("{name} is not mounted: {advice}")));
        }
        Ok(properties.get("mountpoint").into())
    }

    /// The name, as advice for a shell must spell it.
    pub fn quoted(&self) -> String {
        if self.name.contains(' ') { format!("'{}'", self.name) } else { self.name.clone() }
    }

    /// Runs `zfs`, and returns what it printed.
    pub fn run(&self, args: &[&str]) -> Result<String> {
        self.run_allowing(args, None)
    }

    /// As `run`, but complaints that all hold `harmless` are no failure.
    pub fn run_allowing(&self, args: &[&str], harmless: Option<&str>) -> Result<String> {
        let mut command = Command::new("zfs");
        let output = command.args(args).env("LC_ALL", "C").stdin(Stdio::null()).output();
        let output = output.map_err(cannot_start)?;
        let stderr = String::from_utf8_lossy(&output.stderr);
        let is_serious = |line: &&str| harmless.is_none_or(|harmless| !line.contains(harmless));
        let complaints: Vec<_> = stderr.lines().filter(is_serious).collect();
        if output.status.success() || (complaints.is_empty() && !stderr.is_empty()) {
            return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
        }
        let said =
            if stderr.is_empty() { output.status.to_string() } else { complaints.join("; ") };
        Err(self.explain(args[0], &said))
    }

    fn explain(&self, verb: &str, said: &str) -> Error {
        let has = |words| said.to_ascii_lowercase().contains(words);
        let dataset = self.quoted();
        let (kind, advice) = if has("permission denied") {
            let advice = format!(
                "Run as root, or have root create the dataset and run \
                 `zfs allow USER snapshot,destroy,mount,hold,release,userprop {dataset}`"
            );
            (ErrorKind::ReadOnly, advice)
        } else if has("no such pool") {
            (ErrorKind::NotFound, "`zpool list` shows the pools".to_owned())
        } else if has("parent does not exist") {
            (ErrorKind::NotFound, "Create the parent with `zfs create -p`".to_owned())
        } else if has("out of space") {
            (ErrorKind::NoSpace, "Free some space, or raise the quota".to_owned())
        } else {
            (ErrorKind::Io, "Check that ZFS is running, and `zpool status`".to_owned())
        };
        Error::new(kind, format!("`zfs {verb}` failed: {said}. {advice}"))
    }
}

fn cannot_start(cause: io::Error) -> Error {
    if cause.kind() != io::ErrorKind::NotFound {
        return Error::io("run zfs", cause);
    }
    let message = "there is no `zfs` program on PATH: install OpenZFS, or add /sbin to PATH";
    Error::new(ErrorKind::Io, message)
}
