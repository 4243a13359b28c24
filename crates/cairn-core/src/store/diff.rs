//! What differs between two snapshots: entries, and the files within trees.

use super::Store;
use crate::cas::Differ;
use crate::catalog::{self, Difference};
use crate::error::error;
use crate::table::TableView;
use crate::wire::{Input, Output};
use crate::{Child, Entry, Kind, Ref, Result};
use alloc::string::String;
use alloc::vec::Vec;

const PAGE_CHANGES: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The entry's name and ref, as they are afterwards unless it was removed.
    pub name: Option<String>,
    pub reference: Ref,
    /// Inside a tree. Without one it is the entry that differs, perhaps only in its label.
    pub path: Option<Vec<u8>>,
    pub before: Option<Child>,
    pub after: Option<Child>,
}

/// In the order of a list, and within a tree depth first.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    pub changes: Vec<Change>,
    /// Where to go on from, unless this was the last page. Any page may be empty.
    pub next: Option<Vec<u8>>,
}

/// The key of the last entry that is done, and if the next is begun, the last path in that.
fn cursor(done: &[u8], path: Option<&[u8]>) -> Option<Vec<u8>> {
    let mut cursor = Vec::new();
    cursor.put_bytes(done);
    cursor.put_optional(path);
    Some(cursor)
}

impl Store {
    /// A page of what changed from one snapshot to another, or to the present.
    pub async fn diff(
        &self,
        from: &str,
        to: Option<&str>,
        after: Option<&[u8]>,
    ) -> Result<Changes> {
        let mut input = Input::new(after.unwrap_or(&[0, 0]));
        let (done, mut resume) = (input.bytes().zip(input.optional()))
            .ok_or_else(|| error!(InvalidInput, "that is not where a diff left off"))?;
        let compare = async |table: TableView| {
            let (from, to) =
                (catalog::view(table, Some(from)).await?, catalog::view(table, to).await?);
            catalog::differences(from.view(), to.view(), Some(done)).await
        };
        let (differences, next) = self.look(compare).await?;

        let (mut changes, mut done) = (Vec::new(), done);
        for Difference { key, before, after } in &differences {
            let entry = after.as_ref().or(before.as_ref()).expect("one side has the entry");
            let change = |path, before, after| {
                let (name, reference) = (entry.label.name.clone(), entry.artifact.reference);
                Change { name, reference, path, before, after }
            };
            let (before, after) = (before.as_ref().map(as_child), after.as_ref().map(as_child));
            if resume.is_none() {
                changes.push(change(None, before.clone(), after.clone()));
            }
            if let (Some(Child::Directory(before)), Some(Child::Directory(after))) = (before, after)
            {
                let mut differ = Differ::new(self.context.clone(), before, after, resume);
                while let Some((path, before, after)) = differ.next().await? {
                    changes.push(change(Some(path.clone()), before, after));
                    if changes.len() >= PAGE_CHANGES {
                        return Ok(Changes { changes, next: cursor(done, Some(&path)) });
                    }
                }
            }
            (done, resume) = (key, None);
        }
        Ok(Changes { changes, next: next.and_then(|key| cursor(&key, resume)) })
    }
}

fn as_child(&Entry { artifact, .. }: &Entry) -> Child {
    match artifact.kind {
        Kind::File => Child::File { artifact, is_executable: false },
        Kind::Tree => Child::Directory(artifact),
    }
}
