//! The microkernel: lists a bundle's artifacts, extracts them, and searches its vectors.

mod catalog;
mod file;
mod objects;
mod search;

use self::catalog::{Artifact, DIRECTORY};
use self::file::File;
use crate::{Failure, host};
use alloc::vec::Vec;

const LIST: u32 = 0;
const EXTRACT: u32 = 1;
const SEARCH: u32 = 2;

pub fn run(operation: u32, input: &[u8]) -> Result<(), Failure> {
    let file = File::open().ok_or(Failure::Corrupt)?;
    let done = match operation {
        LIST if input.is_empty() => catalog::entries(&file).map(list),
        LIST => return children(&file, &find(&file, input)?).map(list),
        EXTRACT => match find(&file, input)? {
            Artifact { kind: DIRECTORY, .. } => return Err(Failure::InvalidInput),
            artifact => objects::read(&file, &artifact, &mut host::emit),
        },
        SEARCH => return search::top_k(&file, input),
        _ => return Err(Failure::InvalidInput),
    };
    done.ok_or(Failure::Corrupt)
}

fn list(artifacts: Vec<Artifact>) {
    artifacts.iter().for_each(|artifact| host::emit(&artifact.line()));
}

/// `input` is a name or a whole ref, and after a zero byte perhaps a path inside it.
fn find(file: &File, input: &[u8]) -> Result<Artifact, Failure> {
    let mut parts = input.splitn(2, |&byte| byte == 0);
    let (id, path) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let mut entries = catalog::entries(file).ok_or(Failure::Corrupt)?.into_iter();
    let mut found = entries.find(|it| !id.is_empty() && (it.name == id || it.reference() == id));
    for part in path.split(|&byte| byte == b'/').filter(|part| !part.is_empty()) {
        let parent = found.ok_or(Failure::NotFound)?;
        found = children(file, &parent)?.into_iter().find(|child| child.name == part);
    }
    found.ok_or(Failure::NotFound)
}

fn children(file: &File, directory: &Artifact) -> Result<Vec<Artifact>, Failure> {
    if directory.kind != DIRECTORY {
        return Err(Failure::InvalidInput);
    }
    let mut listing = Vec::new();
    let read = objects::read(file, directory, &mut |bytes| listing.extend_from_slice(bytes));
    read.and_then(|()| catalog::children(&listing)).ok_or(Failure::Corrupt)
}
