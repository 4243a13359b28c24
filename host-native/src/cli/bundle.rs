//! `bundle create`, `inspect` and `boot`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use cairn::bundle::{self, Boot, BootOptions, Booted, BundleOptions, BundleReport, Listed};
use cairn::{Access, Overwrite, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::commands::Run;
use crate::sink::Sink;
use crate::text::{count, exact_size, field};
use crate::{units, vector};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write artifacts to one file, which any static web host can publish
    #[command(after_help = "\
Examples:
  cairn bundle create models.rvf
  cairn bundle create model.rvf model --boot kernel --force")]
    Create {
        file: PathBuf,

        /// Only these; without any, everything that may be exported
        #[arg(value_name = "ID")]
        ids: Vec<String>,

        /// The WebAssembly modules to embed, with which the file can read itself
        #[arg(long, default_value = "none", value_parser = boot_parser())]
        boot: Boot,

        /// Compress the modules with zstd
        #[arg(long)]
        compress: bool,

        /// Replace FILE
        #[arg(long)]
        force: bool,
    },

    /// Show the segments and modules of any RVF file, without running them
    #[command(after_help = "\
Examples:
  cairn bundle inspect models.rvf
  cairn --store models.rvf ls")]
    Inspect {
        /// A path or a URL
        file: PathBuf,
    },

    /// Run a bundle's own modules in a sandbox, to list, extract or search
    #[command(after_help = "\
Examples:
  cairn bundle boot models.rvf
  cairn bundle boot models.rvf model -o model.safetensors
  cairn bundle boot models.rvf site --path css --list
  cairn bundle boot models.rvf --search '[0.5, 1]' --limit 3")]
    Boot(BootArgs),
}

#[derive(clap::Args)]
pub struct BootArgs {
    file: PathBuf,

    /// The name or whole ref of what to extract; without it, the artifacts are listed
    id: Option<String>,

    /// A file or directory inside a stored directory
    #[arg(long, value_name = "INSIDE", requires = "id")]
    path: Option<String>,

    /// List a directory instead of extracting a file
    #[arg(long, conflicts_with = "output")]
    list: bool,

    /// Write here, whole or not at all
    #[arg(short, long, value_name = "PATH", requires = "id")]
    output: Option<PathBuf>,

    /// Replace what is at PATH
    #[arg(long)]
    force: bool,

    /// Find the artifacts nearest to a vector: a file of JSON, numbers or .npy, or JSON itself
    #[arg(long, value_name = "VECTOR", conflicts_with = "id")]
    search: Option<PathBuf>,

    /// How many to find
    #[arg(long, value_name = "N", default_value_t = 10)]
    limit: u32,

    /// Run only modules with this hash, as `inspect` shows it; may be repeated
    #[arg(long = "pin", value_name = "HASH")]
    pins: Vec<String>,

    /// The most memory that the modules may have
    #[arg(long, value_name = "SIZE", value_parser = units::size, default_value = "256MiB")]
    memory: u64,

    /// How long they may run, beyond a second for each 64 KiB of output
    #[arg(long, value_name = "TIME", value_parser = units::duration, default_value = "10s")]
    timeout: Duration,
}

fn boot_parser() -> impl TypedValueParser<Value = Boot> {
    PossibleValuesParser::new(Boot::ALL.map(Boot::name))
        .map(|name| Boot::ALL.into_iter().find(|boot| boot.name() == name).unwrap_or_default())
}

fn overwrite(force: bool) -> Overwrite {
    if force { Overwrite::Replace } else { Overwrite::Refuse }
}

impl Command {
    pub fn run(self, run: &mut Run) -> Result<()> {
        match self {
            Self::Create { file, ids, boot, compress, force } => {
                let options = BundleOptions { ids, boot, compress };
                let created = run.at_length("Bundling", Access::Read, |store| {
                    let created = store.create_bundle(&file, &options, overwrite(force));
                    created.inspect(|_| run.console.warn_of_imports(store, &options.ids, "bundled"))
                })?;
                let artifacts = count(created.artifacts, "artifact", "artifacts");
                run.console.result(&created, || {
                    vec![format!("{artifacts} in {}", exact_size(created.size))]
                })
            }
            Self::Inspect { file } => {
                let found = bundle::inspect(file)?;
                run.console.result(&found, || describe(&found))
            }
            Self::Boot(args) => args.run(run),
        }
    }
}

impl BootArgs {
    fn run(self, run: &mut Run) -> Result<()> {
        let pins = self.pins.iter().map(|pin| pin.trim().to_owned()).collect();
        let options = BootOptions { pins, memory: self.memory, timeout: self.timeout };
        let (mut booted, path) =
            (Booted::start(&self.file, &options)?, self.path.unwrap_or_default());
        if let Some(source) = self.search {
            let found = booted.search(&vector::read(&source)?.0.to_dense()?, self.limit)?;
            let line = |it: &bundle::Neighbour| format!("{:.4}  {}", it.similarity, row(&it.entry));
            return run.console.results(found.into_iter().map(Ok), line);
        }
        let listed = match (&self.id, Sink::choose(self.output.as_deref(), overwrite(self.force))) {
            (None, _) => booted.list()?,
            (Some(id), _) if self.list => booted.list_inside(id, &path)?,
            (Some(id), Sink::Stream(stream)) => {
                return booted.extract(id, &path, stream.open()?).map(drop);
            }
            (Some(id), Sink::Path(target)) => {
                let size = booted.extract_to_path(id, &path, target, overwrite(self.force))?;
                return run.console.result_field("size", &size, Vec::new);
            }
        };
        run.console.results(listed.into_iter().map(Ok), row)
    }
}

fn row(it: &Listed) -> String {
    let slash = if it.kind == cairn::Kind::Tree { "/" } else { "" };
    format!("{}  {:>12}  {}{slash}", it.reference, it.size, it.name.as_deref().unwrap_or_default())
}

fn describe(found: &BundleReport) -> Vec<String> {
    let mut lines = vec![
        field("size", &exact_size(found.size)),
        field("artifacts", &found.artifacts.to_string()),
        field("vectors", &format!("{} of {} dimensions", found.vectors, found.dimensions)),
        field("boot", found.boot.name()),
    ];
    for module in &found.modules {
        let state = match (module.intact, module.witnessed) {
            (false, _) => "its header states another hash",
            (true, false) => "not witnessed",
            (true, true) => "witnessed",
        };
        let (role, size) = (&module.role, exact_size(module.size));
        lines.push(field("module", &format!("{role}, {size}, {state}")));
        lines.push(field("  hash", &module.hash));
    }
    let mut kinds = BTreeMap::<_, (u64, u64)>::new();
    for segment in &found.segments {
        let (number, size) = kinds.entry((segment.kind, &segment.name)).or_default();
        (*number, *size) = (*number + 1, size.saturating_add(segment.size));
    }
    lines.extend(kinds.into_iter().map(|((kind, name), (number, size))| {
        field("segments", &format!("{number} of {name} ({kind:#04x}), {}", exact_size(size)))
    }));
    lines
}
