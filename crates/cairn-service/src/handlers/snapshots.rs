//! Snapshots of the catalog.

use super::records::{snapshot, snapshots};
use crate::Reply;
use crate::call::{Answer, Call, Handler};
use cairn_core::{Change, Child, Kind};
use cairn_protocol::Hex;
use cairn_protocol::snapshots::*;

impl Handler for SnapshotCreate {
    async fn handle(self, call: Call) -> Answer<Self> {
        let is_pinned = self.pinned == Some(true);
        let created = call.store()?.create_snapshot(&self.name, is_pinned, self.now).await?;
        Ok(Reply::new(&snapshot(&created)))
    }
}

impl Handler for SnapshotPin {
    async fn handle(self, call: Call) -> Answer<Self> {
        Ok(Reply::new(&snapshot(&call.store()?.pin_snapshot(&self.snapshot, self.pinned).await?)))
    }
}

impl Handler for SnapshotDelete {
    async fn handle(self, call: Call) -> Answer<Self> {
        Ok(Reply::new(&snapshot(&call.store()?.delete_snapshot(&self.snapshot).await?)))
    }
}

impl Handler for SnapshotList {
    async fn handle(self, call: Call) -> Answer<Self> {
        let store = call.store()?;
        let snapshots = snapshots(&store.snapshots().await?);
        let rules = store.retention().await?;
        let retention =
            rules.map(|it| Retention { last: it.last, daily: it.daily, weekly: it.weekly });
        Ok(Reply::new(&SnapshotListing { snapshots, retention }))
    }
}

impl Handler for SnapshotRestore {
    async fn handle(self, call: Call) -> Answer<Self> {
        let restored = call.store()?.restore(&self.snapshot, self.now).await?;
        let undo = restored.undo.as_ref().map(snapshot);
        Ok(Reply::new(&Restored { changed: restored.changed, undo }))
    }
}

impl Handler for SnapshotRetain {
    async fn handle(self, call: Call) -> Answer<Self> {
        let rules = self.retention.map(|fields| {
            let mut rules = cairn_core::Retention::default();
            [rules.last, rules.daily, rules.weekly] =
                [fields.last, fields.daily, fields.weekly].map(Option::unwrap_or_default);
            rules
        });
        call.store()?.set_retention(rules).await?;
        Ok(Reply::done())
    }
}

impl Handler for SnapshotPrune {
    async fn handle(self, call: Call) -> Answer<Self> {
        let pruned = call.store()?.prune_snapshots(self.dry_run == Some(true)).await?;
        Ok(Reply::new(&Pruned { pruned: snapshots(&pruned) }))
    }
}

impl Handler for SnapshotDiff {
    async fn handle(self, call: Call) -> Answer<Self> {
        let after = self.after.as_ref().map(|after| &after.0[..]);
        let page = call.store()?.diff(&self.from, self.to.as_deref(), after).await?;
        let changes = page.changes.into_iter().map(change).collect();
        Ok(Reply::new(&DiffPage { changes, next: page.next.map(Hex) }))
    }
}

fn change(change: Change) -> ChangeFields {
    ChangeFields {
        change: match (&change.before, &change.after) {
            (None, _) => ChangeKind::Added,
            (_, None) => ChangeKind::Removed,
            _ => ChangeKind::Changed,
        },
        name: change.name,
        reference: change.reference.to_string(),
        path: change.path.map(Hex),
        before: change.before.map(side),
        after: change.after.map(side),
    }
}

fn side(child: Child) -> ContentFields {
    let (artifact, executable) = match child {
        Child::Link(target) => return ContentFields::Link { target: Hex(target) },
        Child::File { artifact, is_executable } => (artifact, is_executable),
        Child::Directory(artifact) => (artifact, false),
    };
    let (reference, size) = (artifact.reference.to_string(), artifact.size);
    match artifact.kind {
        Kind::Tree => ContentFields::Tree { reference, size, executable },
        _ => ContentFields::File { reference, size, executable },
    }
}
