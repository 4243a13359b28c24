//! The user's own files: keys, and payloads on their way in and out.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use zeroize::Zeroizing;

use super::store::{ArtifactStore, Label};
use super::{ContentHash, Key};
use crate::error::FileContext;
use crate::files::{Staging, Target};
use crate::os::random;
use crate::{Error, Interrupt, Kind, Overwrite, Result};

/// Far more than any key file holds.
const MAX_KEY_FILE: usize = 4096;

/// The file may be a pipe, as in `--key-file <(pass show cairn)`.
pub fn read_key_file(path: impl AsRef<Path>) -> Result<Key> {
    let path = path.as_ref();
    let refuse = |why: &dyn std::fmt::Display| {
        Error::invalid(format!("cannot use the key file {}: {why}", path.display()))
    };
    // It never grows, which would leave copies behind.
    let mut content = Zeroizing::new(Vec::with_capacity(2 * MAX_KEY_FILE));
    let file = File::open(path).map_err(|cause| refuse(&cause))?;
    let mut start = (&file).take(MAX_KEY_FILE as u64 + 1);
    if start.read_to_end(&mut content).map_err(|cause| refuse(&cause))? > MAX_KEY_FILE {
        let len = file.metadata().map_or(0, |it| it.len()).max(content.len() as u64);
        return Err(refuse(&format_args!("it has {len} bytes or more, and a key has 32")));
    }
    Key::parse(&content).map_err(|cause| refuse(&cause))
}

/// Writes a new key as hex, durably and for its owner's eyes only. It never replaces a file.
pub fn create_key_file(path: impl AsRef<Path>) -> Result<Key> {
    let (path, key) = (path.as_ref(), Key::new(random()?));
    let mut line = Zeroizing::new([b'\n'; 65]);
    hex::encode_to_slice(key.bytes(), &mut line[..64]).expect("a key has 64 digits");
    let folder = path.parent().filter(|it| *it != Path::new("")).unwrap_or(Path::new("."));
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(&*line)?;
        file.as_file().sync_all()?;
        file.persist_noclobber(path)?;
        File::open(folder)?.sync_all()
    };
    match write() {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            Err(Error::invalid(format!("{} already exists, and may hold a key", path.display())))
        }
        written => written.or_cannot("write", path).map(|()| key),
    }
}

pub fn put_file(
    store: &mut dyn ArtifactStore,
    file: &File,
    label: &Label,
    interrupt: &Interrupt,
) -> Result<ContentHash> {
    let put = store.put_from(&mut Interruptible(file, interrupt), label);
    put.or_else(|error| interrupt.check().and(Err(error.into())))
}

/// The payload appears at `path` once every check has passed. Gives its length.
pub fn get_to_path(
    store: &mut dyn ArtifactStore,
    hash: ContentHash,
    (path, overwrite): (&Path, Overwrite),
    home: Option<&Path>,
    interrupt: &Interrupt,
) -> Result<u64> {
    let target = Target::check(path, overwrite, home)?;
    target.check_suits(Kind::File)?;
    let staging = Staging::beside(&target)?;
    let file = File::create_new(staging.content()).or_cannot("write", path)?;
    let read = store.get_to(hash, &mut Interruptible(&file, interrupt));
    let len = interrupt.check().and(read.map_err(Error::from))?;
    staging.publish().map(|()| len)
}

struct Interruptible<'a>(&'a File, &'a Interrupt);

impl Read for Interruptible<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.check().map_err(io::Error::other)?;
        self.0.read(buffer)
    }
}

impl Write for Interruptible<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.check().map_err(io::Error::other)?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Seek for Interruptible<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}
