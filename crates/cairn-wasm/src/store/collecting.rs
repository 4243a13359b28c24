//! Requests about the room that the store takes.

use super::reply::Reply;
use super::snapshots;
use crate::code::Result;
use cairn_core::{Collection, FORMAT_VERSION, Progress, Store, Tenant};
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Gc {
    now: u64,
    full: Option<bool>,
    dry_run: Option<bool>,
    budget: Option<u64>,
    min_age: Option<u64>,
    dead: Option<Vec<String>>,
    abandon_after: Option<u64>,
}

pub async fn gc(store: &Store, fields: Gc, progress: Progress<'_>) -> Result<Reply> {
    let mut plan = Collection::at(fields.now);
    (plan.is_full, plan.is_dry_run) = (fields.full == Some(true), fields.dry_run == Some(true));
    plan.budget = fields.budget.unwrap_or(plan.budget);
    plan.min_age = fields.min_age.unwrap_or(plan.min_age);
    plan.abandon_after = fields.abandon_after.unwrap_or(plan.abandon_after);
    plan.dead = fields.dead.unwrap_or_default();
    let report = store.collect(&plan, progress).await?;
    Ok(Reply::new(&json!({
        "removed": report.removed,
        "freed": report.freed(),
        "waiting": report.waiting,
        "kept": report.kept,
        "kept_size": report.kept_size,
        "pruned": snapshots::several(&report.pruned),
        "done": !report.is_cut_short,
    })))
}

pub async fn owners(store: &Store) -> Result<Reply> {
    Ok(Reply::new(&json!({ "owners": Value::from_iter(store.owners().await?) })))
}

pub async fn evict(store: &Store, budget: u64, now: u64, dead: Vec<String>) -> Result<Reply> {
    let mut plan = Collection::at(now);
    plan.dead = dead;
    let evicted = store.evict(budget, &plan).await?;
    Ok(Reply::new(&json!({ "evicted": evicted.entries, "stored": evicted.stored })))
}

pub async fn stats(store: &Store) -> Result<Reply> {
    let stats = store.stats().await?;
    let tenant = |it: &Tenant| json!({ "name": it.name, "artifacts": it.artifacts, "size": it.size, "limit": it.limit });
    Ok(Reply::new(&json!({
        "artifacts": stats.artifacts,
        "size": stats.size,
        "stored": stats.stored,
        "blocks": stats.blocks,
        "commits": stats.commits,
        "snapshots": stats.snapshots,
        "tenants": Value::from_iter(stats.tenants.iter().map(tenant)),
        "format": FORMAT_VERSION,
    })))
}
