//! Putting a directory again without reading the files that have not changed.

use super::stamps::{Notes, Stamp};
use super::{Stored, Upload};
use crate::cas::tree::{Child, Listing, Lookup};
use crate::cas::{is_bare_chunk, is_indexed};
use crate::error::split_damage;
use crate::{Artifact, Result};
use alloc::boxed::Box;
use alloc::vec::Vec;

impl Upload {
    /// Takes notes of a tree's stamps, for [`Self::commit_with_notes`]. This comes before any file is
    /// looked at. With the `old` notes of the same directory, it says whether any can be reused.
    pub async fn take_notes(&mut self, old: &[u8], now: u64) -> Result<bool> {
        self.add(async |upload| {
            upload.directory()?;
            let (notes, tree) = Notes::new(old, now);
            let tree = tree.filter(|tree| tree.reference.hash == upload.file.hash());
            upload.notes = Some(Box::new(notes));
            upload.directories[0].before = upload.read_before(tree).await?;
            Ok(upload.directories[0].before.is_some())
        })
        .await
    }

    /// Adds those of the current directory's `files` that the old notes show to be unchanged, and that
    /// the index still has. Says of each whether it did. Their stored bytes are not read back.
    pub async fn reuse(&mut self, files: &[(&[u8], Stamp)]) -> Result<Vec<bool>> {
        self.add(async |upload| {
            upload.directory()?;
            let unchanged: Vec<_> = files.iter().map(|file| upload.unchanged(file)).collect();
            let tops: Vec<_> = unchanged.iter().flatten().map(|(it, _)| it.top_object()).collect();
            let mut tops = upload.context.find(&tops).await?.into_iter();
            let mut are_reused = alloc::vec![false; files.len()];
            for (((name, stamp), file), is_reused) in
                files.iter().zip(unchanged).zip(&mut are_reused)
            {
                if let Some((artifact, is_executable)) = file
                    && tops.next().flatten().is_some()
                    && (is_bare_chunk(artifact.reference.hash, artifact.len)
                        || Box::pin(is_indexed(&upload.context, artifact)).await?)
                {
                    upload.directory()?.add(name, &Child::File { artifact, is_executable })?;
                    upload.notes.iter_mut().for_each(|notes| notes.add(stamp, &artifact));
                    (upload.packer.relies_on_index, *is_reused) = (true, true);
                }
            }
            Ok(are_reused)
        })
        .await
    }

    fn unchanged(&self, (name, stamp): &(&[u8], Stamp)) -> Option<(Artifact, bool)> {
        let Child::File { artifact, is_executable } = self.child_before(name)? else { return None };
        self.notes.as_ref()?.vouch_for(stamp, &artifact).then_some((artifact, is_executable))
    }

    pub(super) fn child_before(&self, name: &[u8]) -> Option<Child> {
        self.directories.last()?.before.as_ref()?.child(name)
    }

    /// It may have been collected since.
    pub(super) async fn read_before(&self, tree: Option<Artifact>) -> Result<Option<Lookup>> {
        let Some(tree) = tree else { return Ok(None) };
        let listing = split_damage(Box::pin(Listing::read(&self.context, &tree)).await)?;
        Ok(listing.ok().map(Lookup::new))
    }

    /// As [`Self::commit`], and also gives the notes that were taken, if any.
    pub async fn commit_with_notes(mut self, last: &[u8], now: u64) -> Result<(Stored, Vec<u8>)> {
        let notes = self.notes.take();
        let stored = self.commit(last, now).await?;
        Ok((stored, notes.map(|notes| notes.encode(&stored.artifact)).unwrap_or_default()))
    }
}
