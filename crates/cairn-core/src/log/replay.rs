//! Catching up with what other writers have committed.

use super::checkpoint::Checkpoint;
use super::root::{self, Root};
use super::state::Sealed;
use super::{Ledger, State};
use crate::error::{error, split_damage};
use crate::{BlockIo, Digest, Folder, Result, yield_now};
use alloc::rc::Rc;
use alloc::vec::Vec;
use futures_util::future::try_join_all;

/// How far past an absent commit to look for another, which would show that it is a hole and not
/// the end. A handle that has been following the log looks at the first only.
const HOLE_PROBES: [u64; 8] = [1, 2, 4, 8, 16, 32, 64, FURTHEST_PROBE];
pub(super) const FURTHEST_PROBE: u64 = 128;

/// The longer the log turns out to be, the more commits are asked for at once, up to this many.
const COMMITS_AT_ONCE: usize = 16;

impl Ledger {
    /// Afterwards the state includes every commit that was acknowledged before this call.
    pub async fn refresh(&self) -> Result<()> {
        if self.is_fixed {
            return Ok(());
        }
        let looks_before = self.looks_begun.get();
        let _turn = self.log_turns.take().await;
        if self.last_look_done.get() > looks_before {
            return Ok(());
        }
        // Calls that were made together get in line, and share the look.
        yield_now().await;
        alloc::boxed::Box::pin(self.catch_up()).await
    }

    /// The caller holds a turn at the log.
    pub(super) async fn catch_up(&self) -> Result<()> {
        self.check_not_replaced()?;
        let look = self.looks_begun.get() + 1;
        self.looks_begun.set(look);
        let known = self.state.borrow().as_ref().map(|s| (s.root, s.position(), s.summary.seal));
        match known {
            None => self.reload(self.first_root().await?).await?,
            Some((root, position, seal)) => {
                match read_after(&*self.io, &root, position, seal, &HOLE_PROBES[..1]).await? {
                    Some(commits) => commits.into_iter().for_each(|sealed| self.apply(sealed)),
                    None => self.reload(root.number + 1).await?,
                }
            }
        }
        self.last_look_done.set(look);
        Ok(())
    }

    pub(super) fn apply(&self, sealed: Sealed) {
        let mut state = self.state.borrow_mut();
        Rc::make_mut(state.as_mut().expect("a commit follows a known state")).apply(sealed);
    }

    /// Tells a place with no store from a store that has lost its first root.
    async fn first_root(&self) -> Result<u64> {
        let first = Folder::Roots.key(0);
        if self.io.exists(first).await? {
            return Ok(0);
        }
        for folder in [Folder::Roots, Folder::Commits, Folder::Data] {
            if self.io.exists(folder.key(1)).await? {
                // The store may have been made since the first look.
                return if self.io.exists(first).await? { Ok(0) } else { Err(first.missing()) };
            }
        }
        Err(error!(NotFound, "there is no store here"))
    }

    /// Starts over from the last root, given one that exists.
    async fn reload(&self, mut number: u64) -> Result<()> {
        let io = &*self.io;
        loop {
            number = root::find_last(io, number).await?;
            let root = Root::read(io, number).await?;
            let mut state = match split_damage(Checkpoint::read(io, &root).await)? {
                Ok(checkpoint) => State::new(root, checkpoint),
                Err(_) if io.exists(root.next_key()).await? => continue,
                Err(damage) => return Err(damage),
            };
            let seal = state.summary.seal;
            let has_followed =
                self.state.borrow().as_ref().is_some_and(|known| known.position() >= root.position);
            let probes = if has_followed { &HOLE_PROBES[..1] } else { &HOLE_PROBES };
            if let Some(commits) = read_after(io, &root, root.position, seal, probes).await? {
                for sealed in commits {
                    state.apply(sealed);
                    yield_now().await;
                }
                self.check_continued_by(&state)?;
                self.state.replace(Some(Rc::new(state)));
                return Ok(());
            }
        }
    }
}

/// The commits after `position`, or `None` if `root` is no longer the last.
///
/// The root is checked afterwards. Only under a newer one can commits have been trimmed, and their
/// numbers taken again by a writer that slept.
async fn read_after(
    io: &dyn BlockIo,
    root: &Root,
    position: u64,
    seal: Digest,
    hole_probes: &[u64],
) -> Result<Option<Vec<Sealed>>> {
    let commits = split_damage(read_chain(io, position, seal, hole_probes).await)?;
    if io.exists(root.next_key()).await? { Ok(None) } else { commits.map(Some) }
}

async fn read_chain(
    io: &dyn BlockIo,
    mut position: u64,
    mut seal: Digest,
    hole_probes: &[u64],
) -> Result<Vec<Sealed>> {
    let mut commits = Vec::new();
    let mut ahead = Vec::new().into_iter();
    loop {
        position += 1;
        if ahead.len() == 0 {
            let count = commits.len().clamp(2, COMMITS_AT_ONCE) as u64;
            let reads = (position..position + count).map(|position| Sealed::read(io, position));
            ahead = try_join_all(reads).await?.into_iter();
        }
        let key = Folder::Commits.key(position);
        let sealed = match ahead.next().flatten() {
            Some(sealed) => sealed,
            None => {
                // What was read along with it serves as the nearest probes.
                let later = (hole_probes.iter().filter(|&&distance| distance > ahead.len() as u64))
                    .map(|distance| io.exists(Folder::Commits.key(position + distance)));
                let is_hole = ahead.as_slice().iter().any(Option::is_some)
                    || try_join_all(later).await?.contains(&true);
                if !is_hole {
                    return Ok(commits);
                }
                // Both may have been written since the first look.
                Sealed::read(io, position).await?.ok_or_else(|| key.missing())?
            }
        };
        if sealed.commit.previous != seal {
            return Err(error!(Corrupt, "{key} does not follow from the commit before it"));
        }
        seal = sealed.seal;
        commits.push(sealed);
        yield_now().await;
    }
}
