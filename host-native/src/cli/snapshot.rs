//! `cairn snapshot`.

use cairn::{Access, Change, ChangeKind, Restored, Result, Retention, Snapshot};
use clap::Subcommand;
use indicatif::HumanBytes;

use crate::commands::Run;
use crate::text;

#[derive(Subcommand)]
#[command(after_help = "\
A SNAPSHOT is a name, or the first 4 or more digits of an id.

Examples:
  cairn snapshot create before-upgrade
  cairn snapshot diff before-upgrade
  cairn get model --at before-upgrade -o old.safetensors
  cairn snapshot restore before-upgrade")]
pub enum Command {
    /// Record every name and label as it is now, and print the snapshot's id
    Create {
        name: String,

        /// Pin it at once
        #[arg(long)]
        pin: bool,
    },

    /// List the snapshots, oldest first
    List,

    /// Show the entries, and the files within them, that were added (+), removed (-) or changed (~)
    Diff {
        /// The earlier snapshot
        from: String,

        /// The later snapshot [default: the present]
        to: Option<String>,
    },

    /// Bring back a snapshot's entries, after taking a snapshot that undoes this
    Restore { snapshot: String },

    /// Delete a snapshot that is not pinned; `cairn gc` then frees what only it kept
    Delete { snapshot: String },

    /// Keep a snapshot from being deleted or pruned; on ZFS, also hold it
    Pin { snapshot: String },

    /// Take a snapshot's pin away
    Unpin { snapshot: String },

    /// Show or replace the rules for which snapshots `prune` and `cairn gc` keep
    #[command(after_help = "\
Examples:
  cairn snapshot retain --last 5 --daily 7 --weekly 4
  cairn snapshot retain --all")]
    Retain(RetainArgs),

    /// Delete the snapshots that neither a rule nor a pin keeps
    Prune {
        /// Only list them
        #[arg(long)]
        dry_run: bool,
    },
}

#[derive(clap::Args)]
pub struct RetainArgs {
    /// Keep the newest N
    #[arg(long, value_name = "N")]
    last: Option<u32>,

    /// Keep the newest of each of the last N days that have one
    #[arg(long, value_name = "N")]
    daily: Option<u32>,

    /// Keep the newest of each of the last N weeks that have one
    #[arg(long, value_name = "N")]
    weekly: Option<u32>,

    /// Keep every snapshot, as a new store does
    #[arg(long, conflicts_with_all = ["last", "daily", "weekly"])]
    all: bool,
}

impl Command {
    pub fn run(self, run: &mut Run) -> Result<()> {
        match self {
            Self::Create { name, pin } => {
                let snapshot = run.open(Access::Create)?.create_snapshot(&name, pin)?;
                run.console.result(&snapshot, || vec![snapshot.id.clone()])
            }
            Self::List => {
                let snapshots = run.open(Access::Read)?.snapshots()?;
                run.console.results(snapshots.into_iter().map(Ok), row)
            }
            Self::Diff { from, to } => {
                let mut store = run.open(Access::Read)?;
                run.console.results(store.diff_snapshots(&from, to.as_deref()), change)
            }
            Self::Restore { snapshot } => {
                let restored = run.open(Access::Write)?.restore_snapshot(&snapshot)?;
                run.console.result(&restored, || vec![restoration(&restored)])
            }
            Self::Delete { snapshot } => {
                let snapshot = run.open(Access::Write)?.delete_snapshot(&snapshot)?;
                confirm(run, "Deleted", &snapshot)
            }
            Self::Pin { snapshot } => {
                let snapshot = run.open(Access::Write)?.pin_snapshot(&snapshot, true)?;
                confirm(run, "Pinned", &snapshot)
            }
            Self::Unpin { snapshot } => {
                let snapshot = run.open(Access::Write)?.pin_snapshot(&snapshot, false)?;
                confirm(run, "Unpinned", &snapshot)
            }
            Self::Retain(args) => args.run(run),
            Self::Prune { dry_run } => {
                let access = if dry_run { Access::Read } else { Access::Write };
                let pruned = run.open(access)?.prune_snapshots(dry_run)?;
                run.console.result_field("pruned", &pruned, || pruning(&pruned, dry_run))
            }
        }
    }
}

impl RetainArgs {
    fn run(self, run: &mut Run) -> Result<()> {
        let counts = [self.last, self.daily, self.weekly];
        let retention = if self.all || counts != [None; 3] {
            let [last, daily, weekly] = counts.map(Option::unwrap_or_default);
            let retention = (!self.all).then_some(Retention { last, daily, weekly });
            run.open(Access::Create)?.retain_snapshots(retention)?;
            retention
        } else {
            run.open(Access::Read)?.retention()?
        };
        run.console.result_field("retention", &retention, || vec![rules(retention)])
    }
}

fn confirm(run: &mut Run, verb: &str, snapshot: &Snapshot) -> Result<()> {
    run.console.result(snapshot, || vec![format!("{verb} {}.", snapshot.name)])
}

fn row(snapshot: &Snapshot) -> String {
    format!(
        "{}  {}  {:>17}  {:>11}  {}{}",
        text::short(&snapshot.id),
        text::time(snapshot.created, "%F %R"),
        text::count(snapshot.artifacts, "entry", "entries"),
        HumanBytes(snapshot.size).to_string(),
        snapshot.name,
        if snapshot.pinned { "  (pinned)" } else { "" },
    )
}

fn change(change: &Change) -> String {
    let sign = match change.change {
        ChangeKind::Added => '+',
        ChangeKind::Removed => '-',
        ChangeKind::Changed => '~',
    };
    let entry = change.name.as_ref().unwrap_or(&change.reference);
    match &change.path {
        Some(path) => format!("{sign} {entry}: {}", path.0.display()),
        None if change.before == change.after => format!("{sign} {entry}  (label)"),
        None => format!("{sign} {entry}"),
    }
}

fn restoration(Restored { changed, undo, .. }: &Restored) -> String {
    let changed = text::count(*changed, "entry", "entries");
    match undo {
        Some(undo) => format!("Changed {changed}. To undo: cairn snapshot restore {}", undo.name),
        None => "Nothing had changed.".to_owned(),
    }
}

fn pruning(pruned: &[Snapshot], dry_run: bool) -> Vec<String> {
    let verb = if dry_run { "Would delete" } else { "Deleted" };
    let summary = format!("{verb} {}.", text::count(pruned.len() as u64, "snapshot", "snapshots"));
    pruned.iter().map(row).chain([summary]).collect()
}

fn rules(retention: Option<Retention>) -> String {
    match retention {
        Some(Retention { last, daily, weekly }) => {
            format!(
                "Keeps the last {last}, {daily} daily, {weekly} weekly, and all that are pinned."
            )
        }
        None => "Keeps every snapshot.".to_owned(),
    }
}
