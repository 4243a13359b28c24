//! A directory's listing. It has one encoding, so equal trees have equal refs on every host.

use super::{Artifact, Kind, Reader};
use crate::collections::sort_by_bytes;
use crate::context::Context;
use crate::error::error;
use crate::wire::{Input, MAX_VARINT, Output, reserve_if_long};
use crate::{Ref, Result};
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;

pub(crate) const MAGIC: &[u8; 8] = b"CAIRNDIR";
pub const MAX_LISTING: usize = 64 << 20;
pub const MAX_DEPTH: usize = 1024;
const MAX_NAME: usize = 1024;
const MAX_TARGET: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Child {
    File { artifact: Artifact, is_executable: bool },
    Directory(Artifact),
    Link(Vec<u8>),
}

/// A name that cannot lead out of its directory.
pub fn is_valid_name(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..")
        && name.len() <= MAX_NAME
        && !name.iter().any(|byte| b"/\0".contains(byte))
}

pub fn is_valid_target(target: &[u8]) -> bool {
    (1..=MAX_TARGET).contains(&target.len()) && !target.contains(&0)
}

/// A path or name for a message.
pub fn show(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

impl Child {
    fn size(&self) -> u64 {
        match self {
            Self::File { artifact, .. } | Self::Directory(artifact) => artifact.size,
            Self::Link(_) => 0,
        }
    }

    fn encode(&self, name: &[u8], out: &mut Vec<u8>) {
        out.put_bytes(name);
        match self {
            Self::File { artifact, is_executable } => {
                out.push((*is_executable).into());
                artifact.reference.encode(out);
                out.put_varint(artifact.len);
            }
            Self::Directory(artifact) => {
                out.push(2);
                artifact.reference.encode(out);
                out.put_varint(artifact.len);
                out.put_varint(artifact.size);
            }
            Self::Link(target) => {
                out.push(3);
                out.put_bytes(target);
            }
        }
    }

    fn decode<'a>(input: &mut Input<'a>) -> Option<(&'a [u8], Self)> {
        let name = input.bytes().filter(|name| is_valid_name(name))?;
        let child = match input.u8()? {
            kind @ (0 | 1) => Self::File {
                artifact: Artifact::file(Ref::decode(input)?, input.varint()?),
                is_executable: kind == 1,
            },
            2 => Self::Directory(Artifact {
                reference: Ref::decode(input)?,
                kind: Kind::Tree,
                len: input.varint()?,
                size: input.varint()?,
            }),
            3 => Self::Link(input.bytes().filter(|target| is_valid_target(target))?.to_vec()),
            _ => return None,
        };
        Some((name, child))
    }
}

/// Takes a directory's children in any order.
#[derive(Default)]
pub struct ListingBuilder {
    children: Vec<u8>,
    starts: Vec<u32>,
    size: u64,
}

impl ListingBuilder {
    pub fn add(&mut self, name: &[u8], child: &Child) -> Result<()> {
        if !is_valid_name(name) {
            return Err(error!(InvalidInput, "{:?} cannot be a name in a tree", show(name)));
        }
        if matches!(child, Child::Link(target) if !is_valid_target(target)) {
            return Err(error!(InvalidInput, "the link {:?} has no valid target", show(name)));
        }
        self.starts.push(self.children.len() as u32);
        reserve_if_long(&mut self.children, MAX_LISTING);
        child.encode(name, &mut self.children);
        self.size = (self.size + child.size()).min(MAX_VARINT);
        if MAGIC.len() + self.children.len() > MAX_LISTING {
            return Err(error!(
                InvalidInput,
                "the directory of {:?} has too many entries: its listing passes 64 MiB",
                show(name)
            ));
        }
        Ok(())
    }

    /// The listing, and the size of all the files under it.
    pub fn finish(self) -> Result<(Vec<u8>, u64)> {
        let ends = self.starts.iter().skip(1).copied().chain([self.children.len() as u32]);
        let mut children: Vec<_> = (self.starts.iter().zip(ends))
            .map(|(&start, end)| &self.children[start as usize..end as usize])
            .collect();
        fn name(child: &[u8]) -> &[u8] {
            Input::new(child).bytes().unwrap_or_default()
        }
        sort_by_bytes(&mut children, |child| name(child));
        if let Some(twins) = children.windows(2).find(|pair| name(pair[0]) == name(pair[1])) {
            return Err(error!(
                InvalidInput,
                "a directory has two entries named {:?}",
                show(name(twins[0]))
            ));
        }
        children.insert(0, MAGIC);
        Ok((children.concat(), self.size))
    }
}

/// A listing that is known to be well formed. It yields its children in order of name.
pub struct Listing {
    bytes: Vec<u8>,
    next: usize,
}

impl Listing {
    pub fn parse(bytes: Vec<u8>) -> Option<Self> {
        let mut input = Input::new(bytes.strip_prefix(MAGIC)?);
        let mut previous = &[][..];
        while !input.is_empty() {
            previous =
                Child::decode(&mut input).map(|(name, _)| name).filter(|&name| name > previous)?;
        }
        Some(Self { bytes, next: MAGIC.len() })
    }

    pub(crate) async fn read(context: &Rc<Context>, tree: &Artifact) -> Result<Self> {
        let malformed = || error!(Corrupt, "the tree {} is malformed", tree.reference);
        if tree.len > MAX_LISTING as u64 {
            return Err(malformed());
        }
        Self::parse(Reader::new(context.clone(), tree, 0..tree.len).read_to_end().await?)
            .ok_or_else(malformed)
    }

    pub fn next_child(&mut self) -> Option<(&[u8], Child)> {
        let mut input = Input::new(&self.bytes[self.next..]);
        let child = Child::decode(&mut input)?;
        self.next = self.bytes.len() - input.rest().len();
        Some(child)
    }
}

/// A listing whose children are found by name.
pub(crate) struct Lookup {
    listing: Listing,
    starts: Vec<u32>,
}

impl Lookup {
    pub fn new(mut listing: Listing) -> Self {
        let next_start = || Some(listing.next as u32).filter(|_| listing.next_child().is_some());
        Self { starts: core::iter::from_fn(next_start).collect(), listing }
    }

    pub fn child(&self, name: &[u8]) -> Option<Child> {
        let input = |start: &u32| Input::new(&self.listing.bytes[*start as usize..]);
        let index = self.starts.binary_search_by_key(&Some(name), |it| input(it).bytes()).ok()?;
        Some(Child::decode(&mut input(&self.starts[index]))?.1)
    }
}

/// The file or directory at `path`. Links are never followed.
pub(crate) async fn find(context: &Rc<Context>, top: Artifact, path: &[u8]) -> Result<Artifact> {
    let mut artifact = top;
    for part in path.split(|&byte| byte == b'/').filter(|part| !matches!(*part, b"" | b".")) {
        let absent = || error!(NotFound, "there is no {:?} in {}", show(path), top.reference);
        if artifact.kind != Kind::Tree {
            return Err(absent());
        }
        let mut listing = Listing::read(context, &artifact).await?;
        artifact = loop {
            match listing.next_child().ok_or_else(absent)? {
                (name, _) if name != part => {}
                (_, Child::File { artifact, .. } | Child::Directory(artifact)) => break artifact,
                (_, Child::Link(target)) => {
                    return Err(error!(
                        InvalidInput,
                        "{:?} is a symbolic link to {:?}, and links are not followed",
                        show(part),
                        show(&target)
                    ));
                }
            }
        };
    }
    Ok(artifact)
}
