//! Goes through a tree depth first, each directory before what it holds.

use super::Artifact;
use super::tree::{Child, Listing, MAX_DEPTH};
use crate::Result;
use crate::context::Context;
use crate::error::error;
use alloc::rc::Rc;
use alloc::vec::Vec;

pub struct Walker {
    context: Rc<Context>,
    /// The open directories, each with the length of its path and the slash after it.
    open: Vec<(Listing, usize)>,
    path: Vec<u8>,
    /// The directory last returned, which the next call reads.
    entering: Option<Artifact>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Item {
    /// Relative to the top, joined by `/`. No part of it is empty, `.` or `..`.
    pub path: Vec<u8>,
    pub child: Child,
}

impl Walker {
    pub(crate) fn new(context: Rc<Context>, tree: Artifact) -> Self {
        Self { context, open: Vec::new(), path: Vec::new(), entering: Some(tree) }
    }

    /// If a directory cannot be read this fails, and the next call goes on after it.
    pub async fn next(&mut self) -> Result<Option<Item>> {
        if let Some(tree) = self.entering.take() {
            if self.open.len() > MAX_DEPTH {
                return Err(error!(Corrupt, "a tree is nested more than {MAX_DEPTH} deep"));
            }
            let listing = Listing::read(&self.context, &tree).await?;
            if !self.open.is_empty() {
                self.path.push(b'/');
            }
            self.open.push((listing, self.path.len()));
        }
        while let Some((listing, prefix_len)) = self.open.last_mut() {
            let Some((name, child)) = listing.next_child() else {
                self.open.pop();
                continue;
            };
            self.path.truncate(*prefix_len);
            self.path.extend_from_slice(name);
            if let Child::Directory(tree) = child {
                self.entering = Some(tree);
            }
            return Ok(Some(Item { path: self.path.clone(), child }));
        }
        Ok(None)
    }

    /// Passes over the directory last returned.
    pub fn skip_directory(&mut self) {
        self.entering = None;
    }
}
