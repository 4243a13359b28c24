//! The ops on trees: picking from one, and building one.

use crate::error;
use crate::evaluate::{Evaluator, check_size};
use crate::values::{Body, Id, Value, key_of};
use alloc::string::String;
use alloc::vec::Vec;
use cairn_core::cas::tree::{ListingBuilder, MAX_DEPTH};
use cairn_core::{Artifact, Child, Kind, Result, yield_now};

/// Nesting a tree twice over and over gives more entries than anyone could list, at no size.
const MAX_ENTRIES: u64 = 1 << 28;

#[derive(Clone, Copy, Default)]
pub struct Shape {
    /// Of the directories under it.
    depth: usize,
    entries: u64,
}

impl Shape {
    fn add(&mut self, directory: Option<Self>) {
        self.entries = self.entries.saturating_add(1);
        if let Some(inner) = directory {
            self.depth = self.depth.max(inner.depth + 1);
            self.entries = self.entries.saturating_add(inner.entries);
        }
    }
}

impl Evaluator<'_> {
    /// Links are never followed.
    pub async fn select(&mut self, mut id: Id, path: &str) -> Result<Id> {
        for part in path.split('/').filter(|part| !matches!(*part, "" | ".")) {
            let child = match self.values[id].body {
                Body::Tree(ref children) => {
                    children.iter().find(|(name, _)| name == part).map(|&(_, id)| id)
                }
                Body::Stored(tree) if tree.kind == Kind::Tree => {
                    self.stored_child(&tree, part).await?.map(|it| self.add(Value::stored(it)))
                }
                _ => return Err(error!(InvalidInput, "{part:?} is sought in a file, not a tree")),
            };
            id = child.ok_or_else(|| error!(InvalidInput, "the tree has no {path:?}"))?;
        }
        Ok(id)
    }

    async fn stored_child(&self, tree: &Artifact, wanted: &str) -> Result<Option<Artifact>> {
        let mut listing = self.store.listing(tree).await?;
        while let Some((name, child)) = listing.next_child() {
            match child {
                _ if name != wanted.as_bytes() => {}
                Child::File { artifact, .. } | Child::Directory(artifact) => {
                    return Ok(Some(artifact));
                }
                Child::Link(_) => {
                    return Err(error!(InvalidInput, "{wanted:?} is a symbolic link"));
                }
            }
        }
        Ok(None)
    }

    pub async fn tree(
        &mut self,
        names: &[(String, bool)],
        inputs: &[Id],
        limit: u64,
    ) -> Result<Id> {
        let size = inputs.iter().fold(0, |sum, &id| self.values[id].size.saturating_add(sum));
        check_size(size, limit)?;
        let (mut listing, mut shape) = (ListingBuilder::default(), Shape::default());
        let mut children = Vec::new();
        for (&(ref name, is_executable), &input) in names.iter().zip(inputs) {
            let (id, artifact) = self.under_own_hash(input).await?;
            let child = if artifact.kind == Kind::Tree {
                shape.add(Some(self.shape(artifact).await?));
                Child::Directory(artifact)
            } else {
                shape.add(None);
                Child::File { artifact, is_executable }
            };
            listing.add(name.as_bytes(), &child)?;
            children.push((name.clone(), id));
        }
        if shape.depth >= MAX_DEPTH || shape.entries > MAX_ENTRIES {
            return Err(error!(
                InvalidInput,
                "a tree may be {MAX_DEPTH} deep and have {MAX_ENTRIES} entries"
            ));
        }
        let artifact = self.keeper.keep_tree(listing).await?;
        self.shapes.insert(key_of(&artifact), shape);
        Ok(self.add(Value::known(artifact, Body::Tree(children))))
    }

    /// All refs in a tree use one hash.
    async fn under_own_hash(&mut self, id: Id) -> Result<(Id, Artifact)> {
        match self.values[id].artifact {
            Some(known) if known.reference.hash == self.keeper.hash => Ok((id, known)),
            Some(Artifact { kind: Kind::Tree, reference, .. }) => Err(error!(
                InvalidInput,
                "the tree {reference} can be nested only by a program with \"hash\": {:?}",
                reference.hash.name()
            )),
            _ => {
                let artifact = self.store_file(id).await?;
                Ok((self.alias(id, artifact), artifact))
            }
        }
    }

    /// Reads the listings of a stored tree, each only once.
    async fn shape(&mut self, top: Artifact) -> Result<Shape> {
        if let Some(&shape) = self.shapes.get(&key_of(&top)) {
            return Ok(shape);
        }
        let mut open = alloc::vec![(top, self.store.listing(&top).await?, Shape::default())];
        loop {
            let (tree, listing, shape) = open.last_mut().expect("the top is closed last");
            match listing.next_child() {
                Some((_, Child::Directory(inner))) => match self.shapes.get(&key_of(&inner)) {
                    Some(&known) => shape.add(Some(known)),
                    None => {
                        open.push((inner, self.store.listing(&inner).await?, Shape::default()));
                        yield_now().await;
                    }
                },
                Some(_) => shape.add(None),
                None => {
                    let whole = *shape;
                    self.shapes.insert(key_of(tree), whole);
                    open.pop();
                    let Some((.., outer)) = open.last_mut() else { return Ok(whole) };
                    outer.add(Some(whole));
                }
            }
        }
    }
}
