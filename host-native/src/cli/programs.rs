//! The commands for programs and their receipts.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use cairn::programs::{
    ChangeBatch, CheckedReceipt, Domain, Horizons, PublishOptions, Receipt, ReceiptFilter,
    RunOptions, SubscribeOptions, TraceFormat, TraceOptions, Trust,
};
use cairn::{Access, Error, ErrorKind, Result, Store};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand};
use jiff::SignedDuration;

use crate::commands::Run;
use crate::{signing, text, text_input, units};

/// One byte more than a program may have, so that the engine can say so.
const PROGRAM_BYTES: u64 = (8 << 20) + 1;
const DOMAINS: [(&str, Domain); 3] = [
    ("internal", Domain::Internal),
    ("published", Domain::Published),
    ("certified", Domain::Certified),
];

#[derive(Subcommand)]
pub enum Command {
    /// Derive artifacts with a program, and print their refs
    #[command(after_help = r#"A program:
  { "inputs": 2,
    "nodes": { "head": { "op": "slice", "in": ["$0"], "offset": 0, "length": 4 },
               "out":  { "op": "concat", "in": ["head", "$1"] } },
    "outputs": ["out"] }

Its ops are constant, concat, slice, hash, select, tree, call and wasm.

Examples:
  cairn run shard.json model --name shard-0
  cairn --json run join.json header body"#)]
    Run {
        /// A JSON file, or - for standard input
        program: PathBuf,
        /// The program's inputs, in order
        #[arg(value_name = "ID")]
        inputs: Vec<String>,
        /// Name the first output; given again, the next
        #[arg(long = "name", value_name = "NAME")]
        names: Vec<String>,
        /// Find the inputs in this snapshot, and pin it
        #[arg(long, value_name = "SNAPSHOT")]
        at: Option<String>,
        /// Compute everything again, whatever has been remembered
        #[arg(long)]
        fresh: bool,
    },

    /// Show what an artifact was made from, and what was made from it
    #[command(after_help = "\
Examples:
  cairn trace shard-0
  cairn trace model --format dot | dot -Tsvg > model.svg")]
    Trace {
        id: String,
        #[arg(long, value_parser = ["text", "dot"], default_value = "text")]
        format: String,
        /// How many runs to follow each way [default: 64]
        #[arg(long, value_name = "RUNS")]
        depth: Option<u64>,
        /// Go by the receipts in this snapshot
        #[arg(long, value_name = "SNAPSHOT")]
        at: Option<String>,
    },

    /// Run a receipt's program afresh, and fail unless the outputs are the same
    #[command(after_help = "\
Examples:
  cairn replay shard-0
  cairn replay 9f3a61 --trust release-keys.txt")]
    Replay {
        /// A receipt, or an output for the receipt that made it
        #[arg(value_name = "RECEIPT")]
        id: String,
        /// Also demand a signature by this public key, or by one in this file
        #[arg(long, value_name = "KEY")]
        trust: Vec<String>,
    },

    /// Let a receipt leave the store, with all that its replay needs
    #[command(after_help = "\
Examples:
  cairn publish shard-0
  cairn publish shard-0 --snapshot")]
    Publish(Promotion),

    /// Replay a receipt, then sign and publish it
    #[command(after_help = "\
Your key is ~/.config/cairn/signing.key, made at its first use. You trust it, and the
public keys in ~/.config/cairn/trusted.

Examples:
  cairn certify shard-0
  cairn certify shard-0 --check")]
    Certify {
        #[command(flatten)]
        promotion: Promotion,
        /// Sign with this key: 32 bytes, or 64 hex digits
        #[arg(long, value_name = "FILE")]
        key_file: Option<PathBuf>,
        /// Sign nothing, and fail unless a trusted key has signed it
        #[arg(long, conflicts_with_all = ["key_file", "snapshot"])]
        check: bool,
        /// Trust only this public key, or those in this file
        #[arg(long, value_name = "KEY", requires = "check")]
        trust: Vec<String>,
    },

    /// Print the public key that others must trust to accept your certificates
    #[command(after_help = "\
Examples:
  cairn public-key
  cairn public-key --key-file release.key >> release-keys.txt")]
    PublicKey {
        /// Of this key, not of ~/.config/cairn/signing.key
        #[arg(long, value_name = "FILE")]
        key_file: Option<PathBuf>,
    },

    /// List receipts
    #[command(after_help = "\
Examples:
  cairn receipts --domain published
  cairn receipts --input model --at v2")]
    Receipts {
        #[arg(long, value_parser = domain())]
        domain: Option<Domain>,
        /// Only those of this program
        #[arg(long, value_name = "ID")]
        program: Option<String>,
        /// Only those with this input
        #[arg(long, value_name = "ID")]
        input: Option<String>,
        /// Only those with this output
        #[arg(long, value_name = "ID")]
        output: Option<String>,
        /// Those in this snapshot
        #[arg(long, value_name = "SNAPSHOT")]
        at: Option<String>,
    },

    /// Show or set the age at which gc removes the receipts of a domain
    #[command(after_help = "\
Examples:
  cairn horizon
  cairn horizon internal 7d
  cairn horizon published never")]
    Horizon {
        #[arg(value_parser = domain(), requires = "age")]
        domain: Option<Domain>,
        /// A length of time, or "never"
        #[arg(value_parser = age)]
        age: Option<Age>,
    },

    /// Print changes to entries as they are committed
    #[command(after_help = "\
Examples:
  cairn watch
  cairn --json watch --after 0 --once")]
    Watch {
        /// 0 for all that there is, or the cursor that --json last printed
        #[arg(long, value_name = "CURSOR", default_value = "now")]
        after: String,
        /// End when there are no more changes
        #[arg(long)]
        once: bool,
    },
}

#[derive(Args)]
pub struct Promotion {
    /// A receipt, or an output for the receipt that made it
    id: String,
    /// Take a snapshot for the receipt to pin, as is always done on ZFS
    #[arg(long)]
    snapshot: bool,
}

#[derive(Clone, Copy)]
pub struct Age(Option<Duration>);

fn age(text: &str) -> Result<Age, &'static str> {
    let is_never = text.trim().eq_ignore_ascii_case("never");
    Ok(Age(if is_never { None } else { Some(units::duration(text)?) }))
}

fn domain() -> impl TypedValueParser<Value = Domain> {
    let find = |name: String| DOMAINS.iter().find(|it| it.0 == name).expect("it is possible").1;
    PossibleValuesParser::new(DOMAINS.map(|(name, _)| name)).map(find)
}

impl Command {
    pub fn run(self, run: &mut Run) -> Result<()> {
        match self {
            Self::Run { program, inputs, names, at, fresh } => {
                derive(run, &program, &inputs, &RunOptions { names, at, fresh })
            }
            Self::Trace { id, format, depth, at } => {
                let format = if format == "dot" { TraceFormat::Dot } else { TraceFormat::Text };
                let trace =
                    run.open(Access::Read)?.trace(&id, &TraceOptions { format, depth, at })?;
                run.console.result(&trace, || trace.text.lines().map(Into::into).collect())
            }
            Self::Replay { id, trust } => replay(run, &id, &trust),
            Self::Publish(Promotion { id, snapshot }) => {
                let receipt = run.open(Access::Write)?.publish(&id, PublishOptions { snapshot })?;
                run.console.result(&receipt, || vec![receipt.reference.clone()])
            }
            Self::Certify { promotion, check: true, trust, .. } => {
                let trust = Trust { required: true, ..trusted(&trust)? };
                let checked = run.open(Access::Read)?.check(&promotion.id, &trust)?;
                print_checked(run, "is certified", &checked)
            }
            Self::Certify { promotion: Promotion { id, snapshot }, key_file, .. } => {
                let secret = signing::secret(key_file.as_deref(), run.console)?;
                let certify =
                    |it: &mut Store| it.certify(&id, &secret, PublishOptions { snapshot });
                let certified = run.at_length("Replaying", Access::Write, certify)?;
                print_checked(run, "is certified", &certified)
            }
            Self::PublicKey { key_file } => {
                let secret = signing::secret(key_file.as_deref(), run.console)?;
                let key = cairn::programs::public_key(&secret)?;
                run.console.result_field("key", &key, || vec![key.clone()])
            }
            Self::Receipts { domain, program, input, output, at } => {
                let filter = ReceiptFilter { domain, program, input, output, at };
                run.console.results(run.open(Access::Read)?.receipts(&filter), row)
            }
            Self::Horizon { domain, age } => {
                let horizons = match domain.zip(age) {
                    Some((domain, Age(age))) => {
                        run.open(Access::Write)?.set_horizon(domain, age)?
                    }
                    None => run.open(Access::Read)?.horizons()?,
                };
                run.console.result(&horizons, || horizon_lines(horizons))
            }
            Self::Watch { after, once } => watch(run, after, once),
        }
    }
}

fn derive(run: &mut Run, path: &Path, inputs: &[String], options: &RunOptions) -> Result<()> {
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        Box::new(text_input::open(path)?)
    };
    let mut program = Vec::new();
    let read = source.take(PROGRAM_BYTES).read_to_end(&mut program);
    read.map_err(|cause| Error::io(format_args!("read {}", path.display()), cause))?;
    let access = if inputs.is_empty() { Access::Create } else { Access::Write };
    let ran = run.at_length("Running", access, |store| store.run(&program, inputs, options))?;
    run.console.result(&ran, || ran.outputs.clone())?;
    run.console.flush()?;
    let work = match ran.cached {
        true => "cached".to_owned(),
        false => format!("{} computed, {} reused", ran.computed, ran.reused),
    };
    run.console.remark(&format!("receipt {} ({work})", ran.receipt));
    Ok(())
}

fn replay(run: &mut Run, id: &str, given: &[String]) -> Result<()> {
    let trust = trusted(given)?;
    let work = |store: &mut Store| store.replay(id, &trust);
    // A replay writes only where a step's output is too large for memory.
    let replayed = match run.at_length("Replaying", Access::Write, work) {
        Err(error) if error.kind() == ErrorKind::ReadOnly => {
            run.at_length("Replaying", Access::Read, work)
        }
        other => other,
    };
    print_checked(run, "replays", &replayed?)
}

/// The keys that were given, one of which must have signed, or else those that the user trusts.
fn trusted(given: &[String]) -> Result<Trust> {
    let mut trust = Trust { keys: Vec::new(), required: !given.is_empty() };
    for key in given {
        trust.keys.extend(signing::keys_in(key)?);
    }
    if given.is_empty() {
        trust.keys = signing::listed_keys()?;
        let own = signing::own_secret()?;
        trust.keys.extend(own.map(|secret| cairn::programs::public_key(&secret)).transpose()?);
    }
    Ok(trust)
}

fn print_checked(run: &mut Run, verdict: &str, checked: &CheckedReceipt) -> Result<()> {
    run.console.result(checked, || {
        let signers = checked.signers.iter().map(|signer| {
            let standing = if signer.trusted { "trusted" } else { "not trusted" };
            format!("signed by {} ({standing})", signer.key)
        });
        [format!("{} {verdict}", checked.receipt.reference)].into_iter().chain(signers).collect()
    })
}

fn row(receipt: &Receipt) -> String {
    let domain = DOMAINS.iter().find(|it| Some(it.1) == receipt.domain).map_or("", |it| it.0);
    let refs = |all: &[String]| all.iter().map(|it| text::short(it)).collect::<Vec<_>>().join(" ");
    format!(
        "{}  {domain:<9}  {}  {} -> {}",
        text::short(&receipt.reference),
        text::time(receipt.created.unwrap_or(0), "%Y-%m-%d %H:%M"),
        refs(&receipt.inputs),
        refs(&receipt.outputs),
    )
}

fn horizon_lines(Horizons { internal, published, certified }: Horizons) -> Vec<String> {
    const DAY: u64 = 24 * 60 * 60 * 1000;
    let words = |age: Option<u64>| match age {
        None => "never".to_owned(),
        Some(age) if age.is_multiple_of(DAY) => text::count(age / DAY, "day", "days"),
        Some(age) => format!("{:#}", SignedDuration::from_millis(age as i64)),
    };
    let ages = DOMAINS.iter().zip([internal, published, certified]);
    ages.map(|((name, _), age)| text::field(name, &words(age))).collect()
}

fn watch(run: &mut Run, mut after: String, once: bool) -> Result<()> {
    let mut store = run.open(Access::Read)?;
    let mut print = |batch: &ChangeBatch| {
        run.console.result(batch, || batch_lines(batch)).and_then(|()| run.console.flush())
    };
    if !once {
        let options = SubscribeOptions { after, ..SubscribeOptions::default() };
        return store.subscribe(options).try_for_each(|batch| print(&batch?));
    }
    loop {
        let batch = store.changes(&after)?;
        print(&batch)?;
        if !batch.more {
            return Ok(());
        }
        after = batch.cursor;
    }
}

fn batch_lines(batch: &ChangeBatch) -> Vec<String> {
    let changes = batch.changes.iter().map(|change| match &change.entry {
        Some(entry) => format!("{}  put      {}", change.position, text::row(entry)),
        None => format!("{}  removed  {}", change.position, change.id),
    });
    batch.reset.then(|| "starting over".to_owned()).into_iter().chain(changes).collect()
}
