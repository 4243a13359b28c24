//! The `cairn tensor` commands.

use std::path::{Path, PathBuf};

use cairn::tensor::{Budget, Policy, Stats, Summary, TensorFiles, TensorStore};
use cairn::{Access, Error, ErrorKind, Overwrite, Result};
use clap::{Args, Subcommand};
use serde::Serialize;

use crate::commands::Run;
use crate::console::Console;
use crate::progress::Bar;
use crate::text::{count, exact_size, field};
use crate::units;

#[derive(Subcommand)]
pub enum Command {
    /// Store the floats of a safetensors or .npy file at 8 bits each; this is lossy
    #[command(after_help = "\
Examples:
  cairn tensor import model.safetensors
  cairn tensor import embeddings.npy --name embeddings/v2")]
    Import {
        file: PathBuf,

        /// A name to export it by; one that is in use is replaced [default: the file's stem]
        #[arg(long)]
        name: Option<String>,

        /// How many values share a scale [default: 64]
        #[arg(long, value_name = "N")]
        group_len: Option<u32>,
    },

    /// Write an imported file again, with the precision that is left
    #[command(after_help = "\
Examples:
  cairn tensor export model -o approximate.safetensors
  cairn ls tensors/")]
    Export {
        name: String,

        /// Write here, whole or not at all
        #[arg(short, long, value_name = "PATH")]
        output: PathBuf,

        /// Replace what is at PATH
        #[arg(long)]
        force: bool,
    },

    /// Let time pass: unused blocks drop to 7 or 5 bits, then to 3, for good
    #[command(after_help = "\
Examples:
  cairn tensor tick
  cairn tensor tick --count 30 --max-total-bytes 1GB")]
    Tick(TickArgs),

    /// Show how many blocks and bytes each tier holds
    Stats,

    /// Remove an imported file and its blocks
    Rm { name: String },
}

#[derive(Args)]
pub struct TickArgs {
    /// How many ticks to run
    #[arg(long, value_name = "N", default_value_t = 1)]
    count: u32,

    /// The most bytes that each tick may write
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    bytes: Option<u64>,

    /// The most reads, writes and deletes that each tick may make
    #[arg(long, value_name = "N", default_value_t = u32::MAX, hide_default_value = true)]
    ops: u32,

    /// Evict the least used blocks until the rest fit; their files can no longer be exported
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    max_total_bytes: Option<u64>,

    /// Bits per value in the warm tier, 5 or 7 [default: 7]
    #[arg(long, value_name = "N")]
    warm_bits: Option<u8>,

    /// The score that earns the hot tier [default: 512]
    #[arg(long, value_name = "N")]
    hot_min_score: Option<u32>,

    /// The score that earns the warm tier [default: 64]
    #[arg(long, value_name = "N")]
    warm_min_score: Option<u32>,
}

#[derive(Default, Serialize)]
struct Moves {
    blocks_moved: u64,
    promotions: u64,
    demotions: u64,
    evictions: u64,
}

impl Command {
    pub fn run(self, Run { ref location, key, console, signals }: Run) -> Result<()> {
        let mut files = TensorFiles::at(location);
        files.key = key;
        let shows_progress = console.shows_progress();
        let mut at_length = |activity, work: &dyn Fn(&mut TensorFiles) -> Result<Summary>| {
            let bar = shows_progress.then(|| Bar::new(activity));
            if let Some(bar) = &bar {
                files.on_progress = Box::new(bar.reporter());
            }
            signals.deferred(|interrupt| {
                files.interrupt = interrupt;
                work(&mut files)
            })
        };
        let (verb, summary) = match self {
            Self::Import { file, name, group_len } => {
                let stem = || file.file_stem().unwrap_or_default().to_string_lossy().into_owned();
                let name = name.unwrap_or_else(stem);
                let import = |files: &mut TensorFiles| {
                    files.policy.group_len = group_len;
                    files.import(&file, &name)
                };
                ("Imported", at_length("Importing", &import)?)
            }
            Self::Export { name, output, force } => {
                let overwrite = if force { Overwrite::Replace } else { Overwrite::Refuse };
                ("Exported", at_length("Exporting", &|it| it.export(&name, &output, overwrite))?)
            }
            Self::Rm { name } => ("Removed", files.delete(&name)?),
            Self::Tick(args) => return tick(location, &args, console),
            Self::Stats => return stats(location, console),
        };
        console.result(&summary, || {
            let tensors = count(summary.tensors, "tensor", "tensors");
            let values = count(summary.values, "value", "values");
            vec![format!("{verb} {}: {tensors}, {values}.", summary.name)]
        })
    }
}

fn tick(location: &Path, args: &TickArgs, console: &mut Console) -> Result<()> {
    let &TickArgs { hot_min_score, warm_min_score, warm_bits, max_total_bytes, .. } = args;
    let policy =
        Policy { hot_min_score, warm_min_score, warm_bits, max_total_bytes, group_len: None };
    let mut tensors = TensorStore::open(location, Access::Write, &policy)?;
    let bytes = args.bytes.and_then(|bytes| bytes.try_into().ok()).unwrap_or(u32::MAX);
    let mut moves = Moves::default();
    for _ in 0..args.count {
        moves.blocks_moved += u64::from(tensors.tick(Budget { bytes, ops: args.ops })?);
        let stats = tensors.stats()?;
        moves.promotions += stats.last_tick_promotions;
        moves.demotions += stats.last_tick_demotions;
        moves.evictions += stats.last_tick_evictions;
    }
    tensors.save()?;
    console.result(&moves, || {
        let Moves { blocks_moved, promotions, demotions, evictions } = moves;
        let moved = count(blocks_moved, "move", "moves");
        vec![format!("{moved}: {promotions} up, {demotions} down, {evictions} out.")]
    })
}

fn stats(location: &Path, console: &mut Console) -> Result<()> {
    let stats = TensorStore::open(location, Access::Read, &Policy::default())?.stats()?;
    console.result(&stats, || stats_lines(&stats))?;
    if stats.damaged_index_pages == 0 {
        return Ok(());
    }
    let pages = count(stats.damaged_index_pages, "damaged page", "damaged pages");
    Err(Error::new(ErrorKind::Corrupt, format!("the tensor index has {pages}")))
}

fn stats_lines(stats: &Stats) -> Vec<String> {
    let Stats { blocks_by_tier: blocks, bytes_by_tier: bytes, .. } = stats;
    let tier = |name, blocks, bytes| {
        field(name, &format!("{}, {}", count(blocks, "block", "blocks"), exact_size(bytes)))
    };
    vec![
        field("tensors", &stats.tensor_count.to_string()),
        tier("hot", blocks.hot, bytes.hot),
        tier("warm", blocks.warm, bytes.warm),
        tier("cold", blocks.cold, bytes.cold),
        field("ticks", &stats.ticks.to_string()),
    ]
}
