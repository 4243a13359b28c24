//! The `cairn gc` command.

use std::sync::mpsc;
use std::time::Duration;

use cairn::{Access, GcOptions, GcReport, Result};
use indicatif::HumanBytes;

use crate::commands::Run;
use crate::text::count;
use crate::units;

#[derive(clap::Args)]
pub struct GcArgs {
    /// Free all that can be freed, however much must be rewritten
    #[arg(long, conflicts_with_all = ["budget", "min_age"])]
    full: bool,

    /// Only say what would be freed
    #[arg(long)]
    dry_run: bool,

    /// Stop after dealing with this much [default: 1GiB]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    budget: Option<u64>,

    /// Leave what is younger, such as 10m; writers are safe at any age [default: 0]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    min_age: Option<Duration>,

    /// Give up a write that stands still this long, even if its process may live [default: 1d]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    abandon_after: Option<Duration>,

    /// Keep running, and collect again this long after each run
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    every: Option<Duration>,
}

impl GcArgs {
    pub fn run(self, run: &mut Run) -> Result<()> {
        let Self { full, dry_run, budget, min_age, abandon_after, every } = self;
        let min_age = min_age.unwrap_or_default();
        let options = GcOptions { full, dry_run, budget, min_age, abandon_after };
        let Some(interval) = every else { return once(run, &options) };

        let (report, runs) = mpsc::channel();
        let store = run.open(access(&options))?;
        let _collector =
            store.gc_every(interval, options, move |result| drop(report.send(result)))?;
        for result in runs {
            match result {
                Ok(found) => run.console.result(&found, || lines(&found, dry_run))?,
                Err(error) => run.console.error(&error),
            }
            run.console.flush()?;
        }
        Ok(())
    }
}

pub fn once(run: &mut Run, options: &GcOptions) -> Result<()> {
    let found = run.at_length("Collecting", access(options), |store| store.gc(options))?;
    run.console.result(&found, || lines(&found, options.dry_run))
}

fn access(options: &GcOptions) -> Access {
    if options.dry_run { Access::Read } else { Access::Write }
}

fn lines(found: &GcReport, dry_run: bool) -> Vec<String> {
    let [free, prune] = if dry_run { ["Would free", "Would prune"] } else { ["Freed", "Pruned"] };
    let chunks = count(found.removed, "unused chunk", "unused chunks");
    let mut lines = vec![format!("{free} {}: {chunks}.", HumanBytes(found.freed))];
    if !found.pruned.is_empty() {
        let snapshots = count(found.pruned.len() as u64, "snapshot", "snapshots");
        lines.push(format!("{prune} {snapshots}."));
    }
    if found.waiting > 0 {
        let waiting = HumanBytes(found.waiting);
        lines.push(format!("A later run frees {waiting} more, once the uploads under way end."));
    }
    if !found.done {
        lines.push("The budget ran out. Run it again, or use --full.".to_owned());
    }
    lines
}
