//! A file or a tree on its way out, a piece to a reply.

use cairn_core::{Child, Found, Reader, Result, Store, Walker, yield_now};
use cairn_protocol::Hex;
use cairn_protocol::reading::TreeItem;

const PIECE_BYTES: usize = 1 << 20;
const PIECE_ITEMS: usize = 256;

pub struct Download {
    pub found: Found,
    pub file: Option<Reader>,
    pub tree: Option<Walker>,
}

impl Download {
    pub fn is_done(&self) -> bool {
        self.file.is_none() && self.tree.is_none()
    }

    /// The next bytes of the current file.
    pub async fn next_bytes(&mut self) -> Result<Vec<u8>> {
        let Some(file) = &mut self.file else { return Ok(Vec::new()) };
        let bytes = file.next().await?.unwrap_or_default();
        if file.remaining() == 0 {
            self.file = None;
        }
        Ok(bytes)
    }

    /// The next items of the tree, and their bytes end to end.
    pub async fn next_items(&mut self, store: &Store) -> Result<(Vec<TreeItem>, Vec<u8>)> {
        let (mut items, mut data) = (Vec::new(), Vec::new());
        if self.file.is_some() {
            data = self.next_bytes().await?;
            items.push(TreeItem::More { length: data.len() });
        }
        while self.file.is_none()
            && data.len() < PIECE_BYTES
            && items.len() < PIECE_ITEMS
            && let Some(tree) = &mut self.tree
        {
            let Some(item) = tree.next().await? else {
                self.tree = None;
                break;
            };
            let path = Hex(item.path);
            items.push(match item.child {
                Child::Directory(_) => TreeItem::Directory { path },
                Child::Link(target) => TreeItem::Link { path, target: Hex(target) },
                Child::File { artifact, is_executable } => {
                    self.file = Some(store.read(&artifact, 0, None)?);
                    let bytes = self.next_bytes().await?;
                    data.extend_from_slice(&bytes);
                    TreeItem::File {
                        path,
                        executable: is_executable,
                        size: artifact.size,
                        length: bytes.len(),
                    }
                }
            });
            yield_now().await;
        }
        Ok((items, data))
    }
}
