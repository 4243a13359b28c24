//! Goes through two trees at once, and reads only the directories that differ.

use super::Artifact;
use super::tree::{Child, Listing, MAX_DEPTH};
use crate::context::Context;
use crate::error::error;
use crate::{Result, yield_now};
use alloc::rc::Rc;
use alloc::vec::Vec;

/// A path, and what it was before and after.
type Differing = (Vec<u8>, Option<Child>, Option<Child>);

pub(crate) struct Differ<'a> {
    context: Rc<Context>,
    /// Paths up to this one are passed over.
    after: Option<&'a [u8]>,
    /// The open directories, each with the length of its path and the slash after it.
    open: Vec<([Side; 2], usize)>,
    path: Vec<u8>,
    entering: Option<[Option<Artifact>; 2]>,
}

/// A listing, if that side has the directory, and its next child.
#[derive(Default)]
struct Side {
    listing: Option<Listing>,
    next: Option<(Vec<u8>, Child)>,
}

impl Side {
    fn advance(&mut self) -> Option<Child> {
        let next = self.listing.as_mut().and_then(Listing::next_child);
        let next = next.map(|(name, child)| (name.to_vec(), child));
        core::mem::replace(&mut self.next, next).map(|(_, child)| child)
    }

    fn take_if_named(&mut self, name: &[u8]) -> Option<Child> {
        self.next.as_ref().is_some_and(|(next, _)| next == name).then(|| self.advance())?
    }
}

fn parts(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/')
}

fn directory(child: &Option<Child>) -> Option<Artifact> {
    if let Some(Child::Directory(tree)) = child { Some(*tree) } else { None }
}

impl<'a> Differ<'a> {
    pub fn new(
        context: Rc<Context>,
        from: Artifact,
        to: Artifact,
        after: Option<&'a [u8]>,
    ) -> Self {
        let entering = (from != to).then_some([Some(from), Some(to)]);
        Self { context, after, open: Vec::new(), path: Vec::new(), entering }
    }

    /// A directory that both have is not itself a change.
    pub async fn next(&mut self) -> Result<Option<Differing>> {
        loop {
            if let Some(trees) = self.entering.take() {
                self.enter(trees).await?;
            }
            let Some((sides, prefix_len)) = self.open.last_mut() else { return Ok(None) };
            let Some(name) = sides.iter().filter_map(|side| Some(&side.next.as_ref()?.0)).min()
            else {
                self.open.pop();
                continue;
            };
            self.path.truncate(*prefix_len);
            self.path.extend_from_slice(name);
            let [before, after] =
                sides.each_mut().map(|it| it.take_if_named(&self.path[*prefix_len..]));
            if before == after {
                continue;
            }
            let unfinished = self.after.filter(|&after| parts(&self.path).le(parts(after)));
            let leads_on = |after| parts(&self.path).zip(parts(after)).all(|(a, b)| a == b);
            let trees = [directory(&before), directory(&after)];
            if trees != [None, None] && unfinished.is_none_or(leads_on) {
                self.entering = Some(trees);
            }
            if unfinished.is_none() && trees.contains(&None) {
                return Ok(Some((self.path.clone(), before, after)));
            }
        }
    }

    async fn enter(&mut self, trees: [Option<Artifact>; 2]) -> Result<()> {
        if self.open.len() > MAX_DEPTH {
            return Err(error!(Corrupt, "a tree is nested more than {MAX_DEPTH} deep"));
        }
        let mut sides: [Side; 2] = Default::default();
        for (side, tree) in sides.iter_mut().zip(trees) {
            if let Some(tree) = tree {
                side.listing = Some(Listing::read(&self.context, &tree).await?);
                side.advance();
            }
        }
        if !self.open.is_empty() {
            self.path.push(b'/');
        }
        self.open.push((sides, self.path.len()));
        yield_now().await;
        Ok(())
    }
}
