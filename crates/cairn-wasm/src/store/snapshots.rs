//! Requests about snapshots.

use super::reply::Reply;
use super::request::Hex;
use crate::code::Result;
use cairn_core::{Change, Child, Retention, Snapshot, Store};
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RetentionFields {
    last: Option<u64>,
    daily: Option<u64>,
    weekly: Option<u64>,
}

fn fields(snapshot: &Snapshot) -> Value {
    json!({
        "name": snapshot.name,
        "id": hex::encode(snapshot.id),
        "created": snapshot.created,
        "pinned": snapshot.is_pinned || snapshot.is_held,
        "artifacts": snapshot.artifacts,
        "size": snapshot.size,
    })
}

pub fn several(snapshots: &[Snapshot]) -> Value {
    snapshots.iter().map(fields).collect()
}

pub async fn create(store: &Store, name: &str, is_pinned: bool, now: u64) -> Result<Reply> {
    Ok(Reply::new(&fields(&store.create_snapshot(name, is_pinned, now).await?)))
}

pub async fn pin(store: &Store, snapshot: &str, is_pinned: bool) -> Result<Reply> {
    Ok(Reply::new(&fields(&store.pin_snapshot(snapshot, is_pinned).await?)))
}

pub async fn delete(store: &Store, snapshot: &str) -> Result<Reply> {
    Ok(Reply::new(&fields(&store.delete_snapshot(snapshot).await?)))
}

pub async fn list(store: &Store) -> Result<Reply> {
    let snapshots = several(&store.snapshots().await?);
    let rules = |it: Retention| json!({ "last": it.last, "daily": it.daily, "weekly": it.weekly });
    let retention = store.retention().await?.map(rules);
    Ok(Reply::new(&json!({ "snapshots": snapshots, "retention": retention })))
}

pub async fn restore(store: &Store, snapshot: &str, now: u64) -> Result<Reply> {
    let restored = store.restore(snapshot, now).await?;
    Ok(Reply::new(
        &json!({ "changed": restored.changed, "undo": restored.undo.as_ref().map(fields) }),
    ))
}

pub async fn retain(store: &Store, fields: Option<RetentionFields>) -> Result<Reply> {
    let rules = fields.map(|fields| {
        let mut rules = Retention::default();
        [rules.last, rules.daily, rules.weekly] =
            [fields.last, fields.daily, fields.weekly].map(Option::unwrap_or_default);
        rules
    });
    store.set_retention(rules).await?;
    Ok(Reply::empty())
}

pub async fn prune(store: &Store, is_dry_run: bool) -> Result<Reply> {
    Ok(Reply::new(&json!({ "pruned": several(&store.prune_snapshots(is_dry_run).await?) })))
}

pub async fn diff(
    store: &Store,
    from: &str,
    to: Option<&str>,
    after: Option<Hex>,
) -> Result<Reply> {
    let page = store.diff(from, to, after.as_ref().map(|after| &after.0[..])).await?;
    let changes: Value = page.changes.iter().map(change).collect();
    Ok(Reply::new(&json!({ "changes": changes, "next": page.next.map(hex::encode) })))
}

fn change(change: &Change) -> Value {
    let word = match (&change.before, &change.after) {
        (None, _) => "added",
        (_, None) => "removed",
        _ => "changed",
    };
    json!({
        "change": word,
        "name": change.name,
        "ref": change.reference.to_string(),
        "path": change.path.as_ref().map(hex::encode),
        "before": change.before.as_ref().map(side),
        "after": change.after.as_ref().map(side),
    })
}

fn side(child: &Child) -> Value {
    match child {
        Child::Link(target) => json!({ "kind": "link", "target": hex::encode(target) }),
        Child::File { artifact, .. } | Child::Directory(artifact) => json!({
            "kind": artifact.kind.name(),
            "ref": artifact.reference.to_string(),
            "size": artifact.size,
            "executable": matches!(child, Child::File { is_executable: true, .. }),
        }),
    }
}
