//! Finding damage, and mending it.

use crate::call::{Answer, Call, Handler};
use crate::{Reply, Result};
use cairn_core::Store;
use cairn_protocol::repair::{Damage, Repair, RepairReport, Verify, VerifyReport};

impl Handler for Verify {
    async fn handle(self, call: Call) -> Answer<Self> {
        let found = uncached(&call)?.verify(self.id.as_deref(), &call.progress()).await?;
        let damaged = damaged(found.damaged);
        Ok(Reply::new(&VerifyReport { artifacts: found.artifacts, size: found.size, damaged }))
    }
}

impl Handler for Repair {
    async fn handle(self, call: Call) -> Answer<Self> {
        let report = uncached(&call)?.repair(&call.progress()).await?;
        let damaged = damaged(report.damaged);
        Ok(Reply::new(&RepairReport { repaired: report.repaired, damaged }))
    }
}

fn uncached(call: &Call) -> Result<&Store> {
    call.service.opened()?.storage.forget_cached();
    call.store()
}

fn damaged(damage: Vec<cairn_core::Damage>) -> Vec<Damage> {
    let fields = |damage: cairn_core::Damage| {
        let place = damage.snapshot.map(|name| format!("in the snapshot {name:?}: "));
        Damage {
            name: damage.name,
            reference: damage.reference.map(|reference| reference.to_string()),
            path: damage.path.map(|path| String::from_utf8_lossy(&path).into_owned()),
            message: place.unwrap_or_default() + &damage.message,
        }
    };
    damage.into_iter().map(fields).collect()
}
