//! Makes a dataset's snapshots and holds agree with the store's log.
//!
//! The log changes first and is the truth, so the same steps follow a change and a crash.

use std::collections::{BTreeMap, BTreeSet};

use super::Dataset;
use crate::{Result, Snapshot};

const NAME_PREFIX: &str = "cairn-";
const ID_PROPERTY: &str = "cairn:id";
const STORE_PROPERTY: &str = "cairn:store";
pub const HOLD_TAG: &str = "cairn";
const HOLDS_AT_ONCE: usize = 256;

/// A ZFS snapshot with a name of the kind that Cairn gives.
struct Taken {
    /// Whether its labels show that this store made it. If not, it is never touched.
    is_ours: bool,
    has_holds: bool,
    /// ZFS destroys it when its last clone goes.
    is_doomed: bool,
}

/// Takes every step that it can, and reports the first that failed.
pub fn reconcile(dataset: &Dataset, store: &str, snapshots: &[Snapshot]) -> Result<()> {
    let mut taken = list(dataset, store)?;
    let mut outcome = Ok(());
    for Snapshot { id, .. } in snapshots {
        if !taken.contains_key(id) {
            let labels = [format!("{ID_PROPERTY}={id}"), format!("{STORE_PROPERTY}={store}")];
            let name = full_name(dataset, id);
            let made = dataset.run(&["snapshot", "-o", &labels[0], "-o", &labels[1], &name]);
            let is_ours = made.is_ok();
            taken.insert(id.clone(), Taken { is_ours, has_holds: false, is_doomed: false });
            outcome = outcome.and(made.map(drop));
        }
    }

    let kept: BTreeSet<_> = snapshots.iter().map(|it| &it.id).collect();
    let pinned: BTreeSet<_> = snapshots.iter().filter(|it| it.pinned).map(|it| &it.id).collect();
    let ours = |test: &dyn Fn(&String, &Taken) -> bool| -> Vec<String> {
        let chosen = taken.iter().filter(|(id, taken)| taken.is_ours && test(id, taken));
        chosen.map(|(id, _)| full_name(dataset, id)).collect()
    };
    // Not every ZFS can list holds, so whose they are is learnt by trying.
    let held = ours(&|id, _| pinned.contains(id));
    outcome = outcome.and(change_holds(dataset, "hold", &held, "tag already exists"));
    let released = ours(&|id, taken| taken.has_holds && kept.contains(id) && !pinned.contains(id));
    outcome = outcome.and(change_holds(dataset, "release", &released, "no such tag"));
    // A pinned snapshot cannot be deleted. If the log has lost one, this may be its last copy.
    for name in ours(&|id, taken| !kept.contains(id) && !taken.has_holds && !taken.is_doomed) {
        outcome = outcome.and(dataset.run(&["destroy", "-d", &name]).map(drop));
    }
    outcome
}

fn change_holds(dataset: &Dataset, verb: &str, names: &[String], harmless: &str) -> Result<()> {
    names.chunks(HOLDS_AT_ONCE).try_for_each(|names| {
        let args = [verb, HOLD_TAG].into_iter().chain(names.iter().map(String::as_str));
        dataset.run_allowing(&args.collect::<Vec<_>>(), Some(harmless)).map(drop)
    })
}

fn full_name(dataset: &Dataset, id: &str) -> String {
    format!("{}@{NAME_PREFIX}{id}", dataset.name)
}

/// By the id in each one's name.
fn list(dataset: &Dataset, store: &str) -> Result<BTreeMap<String, Taken>> {
    let columns = format!("name,userrefs,defer_destroy,{ID_PROPERTY},{STORE_PROPERTY}");
    let args = ["list", "-H", "-t", "snapshot", "-d", "1", "-o", &columns, &dataset.name];
    let prefix = full_name(dataset, "");
    let parse = |row: &str| {
        let cells: Vec<_> = row.strip_prefix(&prefix)?.split('\t').collect();
        let [id, holds, deferred, labels @ ..] = cells.as_slice() else { return None };
        let is_ours = labels == [*id, store] && id.bytes().all(|byte| byte.is_ascii_hexdigit());
        let taken = Taken { is_ours, has_holds: *holds != "0", is_doomed: *deferred == "on" };
        Some(((*id).to_owned(), taken))
    };
    Ok(dataset.run(&args)?.lines().filter_map(parse).collect())
}
