//! Puts of trees that take over unchanged files from the last, with its notes.

use crate::client::Scene;
use crate::model::Content;
use cairn_core::{HashId, Kind, Label, Result, Stamp, Store};

const NOW: u64 = 1_000_000;

/// As on a disk, other bytes have another stamp.
fn stamp_of(bytes: &[u8]) -> Stamp {
    let inode = u64::from_le_bytes(blake3::hash(bytes).as_bytes().as_chunks().0[0]);
    Stamp { inode, size: bytes.len() as u64, modified: 1, changed: 1 }
}

impl Scene {
    pub async fn write_reusing(&self, store: &Store, name: &str, tree: &Content) -> Result<()> {
        let mut label = Label::named(name);
        label.tags.insert(tree.len().to_string());
        let mut upload = store.upload(Kind::Tree, label, HashId::Blake3).await?;
        let old = self.notes.borrow().clone();
        upload.take_notes(&old, NOW).await?;
        let files: Vec<_> = tree.iter().map(|(path, it)| (&path[..], stamp_of(it))).collect();
        for ((path, stamp), is_reused) in files.iter().zip(upload.reuse(&files).await?) {
            match is_reused {
                true => self.disk.borrow_mut().count("reused file"),
                false => upload.add_stamped_file(path, &tree[*path], false, Some(*stamp)).await?,
            }
        }
        self.notes.replace(upload.commit_with_notes(&[], 0).await?.1);
        Ok(())
    }
}
