//! Finds every object that an artifact is made of. It reads manifests and listings, but no file.

use super::fetch::read_objects;
use super::manifest::Node;
use super::proof::Proof;
use super::tree::{Child, Listing, MAX_DEPTH};
use super::{Artifact, Kind, is_bare_chunk};
use crate::asl::ObjectKey;
use crate::collections::HashSet;
use crate::context::Context;
use crate::error::{error, split_damage};
use crate::{Result, yield_now};
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cell::RefCell;

const REMEMBERED: usize = 1 << 18;
const CHILDREN_PER_TURN: u32 = 256;

pub(crate) trait Visitor {
    /// Called before any of the objects is read.
    async fn visit(&mut self, keys: &[ObjectKey]) -> Result<()>;

    /// The pages of a proof, which an artifact may lack.
    async fn visit_proof(&mut self, _keys: &[ObjectKey]) -> Result<()> {
        Ok(())
    }
}

/// What an object was traced as. The same bytes may be a file as well as a listing or a node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Listing,
    Node,
}

/// Versions share most of what they are made of, and a tracer goes through that only once.
pub(crate) struct Tracer {
    context: Rc<Context>,
    traced: RefCell<HashSet<(ObjectKey, Role)>>,
}

impl Tracer {
    pub fn new(context: Rc<Context>) -> Self {
        Self { context, traced: RefCell::default() }
    }

    pub async fn trace(&self, top: Artifact, visitor: &mut impl Visitor) -> Result<()> {
        // What was begun may not have been finished.
        self.trace_tree(top, visitor).await.inspect_err(|_| self.traced.borrow_mut().clear())
    }

    async fn trace_tree(&self, top: Artifact, visitor: &mut impl Visitor) -> Result<()> {
        let mut open: Vec<Listing> = Vec::new();
        let mut next = Some(top);
        for count in 1_u32.. {
            if let Some(artifact) = next.take() {
                self.trace_bytes(&artifact, visitor).await?;
                if artifact.kind == Kind::Tree
                    && self.is_new(ObjectKey::head(artifact.reference), Role::Listing)
                {
                    if open.len() > MAX_DEPTH {
                        return Err(error!(Corrupt, "a tree is nested more than {MAX_DEPTH} deep"));
                    }
                    open.push(Listing::read(&self.context, &artifact).await?);
                }
            }
            let Some(listing) = open.last_mut() else { return Ok(()) };
            match listing.next_child() {
                Some((_, Child::File { artifact, .. } | Child::Directory(artifact))) => {
                    next = Some(artifact)
                }
                Some((_, Child::Link(_))) => {}
                None => _ = open.pop(),
            }
            if count.is_multiple_of(CHILDREN_PER_TURN) {
                yield_now().await;
            }
        }
        Err(error!(Corrupt, "the tree {} has no end", top.reference))
    }

    async fn trace_bytes(&self, artifact: &Artifact, visitor: &mut impl Visitor) -> Result<()> {
        let Artifact { reference, len, .. } = *artifact;
        if is_bare_chunk(reference.hash, len) {
            return visitor.visit(&[ObjectKey::chunk(reference.digest)]).await;
        }
        let head = ObjectKey::head(reference);
        visitor.visit(&[head]).await?;
        visitor.visit_proof(&Proof::of(artifact).map(|it| it.keys()).unwrap_or_default()).await?;
        // No reader looks at an empty artifact's head, so it may be damaged unnoticed.
        let mut nodes = Vec::from_iter((len > 0).then_some(head));
        while let Some(key) = nodes.pop() {
            if !self.is_new(key, Role::Node) {
                continue;
            }
            let bytes = read_objects(&self.context, &[(key, None)]).await?;
            let seal_len = if key == head { 32 } else { 0 };
            let node = Node::decode(&bytes[..bytes.len().saturating_sub(seal_len)])
                .ok_or_else(|| error!(Corrupt, "the manifest of {reference} is malformed"))?;
            let keys: Vec<_> =
                node.links.iter().map(|link| ObjectKey::chunk(link.digest)).collect();
            visitor.visit(&keys).await?;
            if node.level > 0 {
                nodes.extend(keys.iter().rev());
            }
            yield_now().await;
        }
        Ok(())
    }

    fn is_new(&self, key: ObjectKey, role: Role) -> bool {
        let mut traced = self.traced.borrow_mut();
        if traced.len() == REMEMBERED {
            traced.clear();
        }
        traced.insert((key, role))
    }
}

/// Whether the index has every object of the artifact.
pub(crate) async fn is_indexed(context: &Rc<Context>, artifact: Artifact) -> Result<bool> {
    let traced = Tracer::new(context.clone()).trace(artifact, &mut Indexed(context)).await;
    Ok(split_damage(traced)?.is_ok())
}

struct Indexed<'a>(&'a Context);

impl Visitor for Indexed<'_> {
    async fn visit(&mut self, keys: &[ObjectKey]) -> Result<()> {
        let mut located = keys.iter().zip(self.0.find(keys).await?);
        located.find(|(_, at)| at.is_none()).map_or(Ok(()), |(key, _)| Err(key.missing()))
    }
}
