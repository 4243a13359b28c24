//! Reads artifacts in full, and checks that their bytes hash to their refs.

use super::tree::Child;
use super::{Artifact, Kind, Reader, Walker};
use crate::collections::HashSet;
use crate::context::Context;
use crate::error::split_damage;
use crate::{Error, Ref, Result, yield_now};
use alloc::rc::Rc;
use alloc::vec::Vec;

const REMEMBERED: usize = 1 << 17;

pub(crate) struct Checker<'a> {
    context: &'a Rc<Context>,
    /// Told of each stretch of file bytes that has been dealt with.
    advance: &'a dyn Fn(u64),
    /// Versions share most of their files, and each need be read only once.
    sound: HashSet<(Ref, u8)>,
}

impl<'a> Checker<'a> {
    pub fn new(context: &'a Rc<Context>, advance: &'a dyn Fn(u64)) -> Self {
        Self { context, advance, sound: HashSet::default() }
    }

    /// Returns the damage, each with its path inside the artifact.
    pub async fn check(&mut self, top: Artifact) -> Result<Vec<(Vec<u8>, Error)>> {
        let mut damage = Vec::new();
        if self.is_known_sound(&top) {
            return Ok(damage);
        }
        if let Err(error) = split_damage(self.check_bytes(&top).await)? {
            damage.push((Vec::new(), error));
        } else if top.kind == Kind::Tree {
            self.check_children(top, &mut damage).await?;
        }
        if damage.is_empty() {
            self.remember(&top);
        }
        Ok(damage)
    }

    async fn check_children(
        &mut self,
        top: Artifact,
        damage: &mut Vec<(Vec<u8>, Error)>,
    ) -> Result<()> {
        let mut walker = Walker::new(self.context.clone(), top);
        let mut path = Vec::new();
        // A directory met twice in one tree is walked once.
        let mut walked = HashSet::default();
        loop {
            yield_now().await;
            let item = match split_damage(walker.next().await)? {
                Ok(Some(item)) => item,
                Ok(None) => return Ok(()),
                Err(error) => {
                    damage.push((core::mem::take(&mut path), error));
                    continue;
                }
            };
            path = item.path;
            let (Child::File { artifact, .. } | Child::Directory(artifact)) = item.child else {
                continue;
            };
            if artifact.kind == Kind::Tree
                && walked.len() < REMEMBERED
                && !walked.insert(artifact.reference)
            {
                (self.advance)(artifact.size);
                walker.skip_directory();
            } else if self.is_known_sound(&artifact) {
                walker.skip_directory();
            } else if let Err(error) = split_damage(self.check_bytes(&artifact).await)? {
                damage.push((path.clone(), error));
                walker.skip_directory();
            } else if artifact.kind == Kind::File {
                self.remember(&artifact);
            }
        }
    }

    async fn check_bytes(&self, artifact: &Artifact) -> Result<()> {
        artifact.check_if_empty()?;
        let mut reader = Reader::audit(self.context.clone(), artifact);
        while let Some(piece) = reader.next().await? {
            if artifact.kind == Kind::File {
                (self.advance)(piece.len() as u64);
            }
            yield_now().await;
        }
        Ok(())
    }

    fn is_known_sound(&self, artifact: &Artifact) -> bool {
        let is_sound = self.sound.contains(&(artifact.reference, artifact.kind as u8));
        if is_sound {
            (self.advance)(artifact.size);
        }
        is_sound
    }

    fn remember(&mut self, artifact: &Artifact) {
        if self.sound.len() == REMEMBERED {
            self.sound.clear();
        }
        self.sound.insert((artifact.reference, artifact.kind as u8));
    }
}
