//! The room that the store takes.

use super::records::snapshots;
use crate::Reply;
use crate::call::{Answer, Call, Handler};
use cairn_core::{Collection, FORMAT_VERSION};
use cairn_protocol::space::*;

impl Handler for Gc {
    async fn handle(self, call: Call) -> Answer<Self> {
        let mut plan = Collection::at(self.now);
        (plan.is_full, plan.is_dry_run) = (self.full == Some(true), self.dry_run == Some(true));
        plan.budget = self.budget.unwrap_or(plan.budget);
        plan.min_age = self.min_age.unwrap_or(plan.min_age);
        plan.abandon_after = self.abandon_after.unwrap_or(plan.abandon_after);
        plan.dead = self.dead.unwrap_or_default();
        let report = call.store()?.collect(&plan, &call.progress()).await?;
        Ok(Reply::new(&GcReport {
            removed: report.removed,
            freed: report.freed(),
            waiting: report.waiting,
            kept: report.kept,
            kept_size: report.kept_size,
            pruned: snapshots(&report.pruned),
            done: !report.is_cut_short,
        }))
    }
}

impl Handler for Owners {
    async fn handle(self, call: Call) -> Answer<Self> {
        Ok(Reply::new(&OwnerList { owners: Vec::from_iter(call.store()?.owners().await?) }))
    }
}

impl Handler for Evict {
    async fn handle(self, call: Call) -> Answer<Self> {
        let mut plan = Collection::at(self.now);
        plan.dead = self.dead.unwrap_or_default();
        let evicted = call.store()?.evict(self.budget, &plan).await?;
        Ok(Reply::new(&Evicted { evicted: evicted.entries, stored: evicted.stored }))
    }
}

impl Handler for GetStats {
    async fn handle(self, call: Call) -> Answer<Self> {
        let stats = call.store()?.stats().await?;
        let tenant = |it: cairn_core::Tenant| Tenant {
            name: it.name,
            artifacts: it.artifacts,
            size: it.size,
            limit: it.limit,
        };
        Ok(Reply::new(&Stats {
            artifacts: stats.artifacts,
            size: stats.size,
            stored: stats.stored,
            blocks: stats.blocks,
            commits: stats.commits,
            snapshots: stats.snapshots,
            tenants: stats.tenants.into_iter().map(tenant).collect(),
            format: FORMAT_VERSION,
        }))
    }
}
