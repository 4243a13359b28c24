//! `pull`, `push` and `serve`.

use std::env;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cairn::envelope::read_key_file;
use cairn::{Access, Remote, RemoteOptions, Result, ServeOptions, Server, SyncOptions, SyncReport};

use crate::commands::Run;
use crate::{text, text_input, units};

const MAX_TOKEN: usize = 4 << 10;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Fetch artifacts from a store, a bundle or a server; only missing chunks move
    #[command(after_help = "\
Examples:
  cairn pull https://example.org/models.rvf
  cairn pull https://example.org/models.rvf model --force
  cairn pull s3://backups/models")]
    Pull(SyncArgs),

    /// Send artifacts to a store or a server; only missing chunks move
    #[command(after_help = "\
Examples:
  cairn push /mnt/backup/models
  cairn push http://127.0.0.1:7410 model --token-file token")]
    Push {
        #[command(flatten)]
        args: SyncArgs,

        /// Holds the server's token [default: $CAIRN_TOKEN]
        #[arg(long, value_name = "FILE")]
        token_file: Option<PathBuf>,
    },

    /// Serve the store over HTTP, to browse, download, pull and push
    #[command(after_help = "\
Examples:
  cairn serve
  cairn serve --listen 0.0.0.0:7410 --allow-host models.example --token-file token")]
    Serve(ServeArgs),
}

#[derive(clap::Args)]
pub struct SyncArgs {
    /// A store's location, a bundle's path or URL, or the URL of a `cairn serve`
    #[arg(value_name = "LOCATION")]
    other: PathBuf,

    /// Only these; without any, everything that may be exported
    #[arg(value_name = "ID")]
    ids: Vec<String>,

    /// Let a name move to the sender's artifact, where the two sides differ
    #[arg(long)]
    force: bool,

    #[command(flatten)]
    remote: RemoteArgs,
}

#[derive(clap::Args)]
pub struct RemoteArgs {
    /// The key of the other store, if that is a keyed one
    #[arg(long, value_name = "FILE")]
    remote_key_file: Option<PathBuf>,

    /// How long a server may stay silent
    #[arg(long, value_name = "TIME", value_parser = units::duration, default_value = "30s")]
    timeout: Duration,
}

#[derive(clap::Args)]
pub struct ServeArgs {
    /// Anyone who can reach this address can read the whole store
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7410")]
    listen: String,

    /// Take pushes from clients that have the token in this file
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// A name that the server goes by, besides localhost; may be repeated
    #[arg(long = "allow-host", value_name = "NAME")]
    hosts: Vec<String>,

    /// A site whose pages may use it, such as https://app.example; may be repeated
    #[arg(long = "allow-origin", value_name = "ORIGIN")]
    origins: Vec<String>,

    /// The most that the artifacts of one push may add up to
    #[arg(long, value_name = "SIZE", value_parser = units::size, default_value = "64GiB")]
    max_push: u64,
}

impl Command {
    pub fn run(self, run: &mut Run) -> Result<()> {
        let synced = match self {
            Self::Serve(args) => return args.serve(run),
            Self::Pull(SyncArgs { other, ids, force, remote }) => {
                // Opened before the store, so that a mistyped location creates nothing.
                let mut from = remote.open(run, &other, Access::Read, None)?;
                let options = SyncOptions { ids, force };
                run.at_length("Pulling", Access::Create, |store| {
                    store
                        .pull(&mut from, &options)
                        .inspect(|_| run.console.warn_of_imports(store, &options.ids, "pulled"))
                })?
            }
            Self::Push { args: SyncArgs { other, ids, force, remote }, token_file } => {
                let token = token_file.as_deref().map(read_token).transpose()?;
                let token = token.or_else(|| env::var("CAIRN_TOKEN").ok());
                run.at_length("Pushing", Access::Read, |store| {
                    // A mistyped id creates nothing either.
                    ids.iter().try_for_each(|id| store.stat(id).map(drop))?;
                    let mut to = remote.open(run, &other, Access::Create, token)?;
                    let options = SyncOptions { ids, force };
                    store
                        .push(&mut to, &options)
                        .inspect(|_| run.console.warn_of_imports(store, &options.ids, "pushed"))
                })?
            }
        };
        run.console.result(&synced, || summary(&synced))
    }
}

impl RemoteArgs {
    pub fn open(
        &self,
        run: &Run,
        location: &Path,
        access: Access,
        token: Option<String>,
    ) -> Result<Remote> {
        let key = self.remote_key_file.as_ref().map(read_key_file).transpose()?;
        let (timeout, interrupt) = (self.timeout, run.signals.interrupt());
        Remote::open(location, access, RemoteOptions { token, key, timeout, interrupt })
    }
}

impl ServeArgs {
    fn serve(self, run: &mut Run) -> Result<()> {
        let Self { listen, token_file, hosts, origins, max_push } = self;
        let token = token_file.as_deref().map(read_token).transpose()?;
        let (access, mode) = match token {
            Some(_) => (Access::Create, "taking pushes"),
            None => (Access::Read, "read-only"),
        };
        let options = ServeOptions { token, hosts, origins, max_push };
        let server = Server::bind(run.open(access)?, &listen, options)?;
        let address = server.address()?;
        if !address.ip().is_loopback() {
            run.console.warn(&format!("anyone who can reach {address} can read the whole store"));
        }
        let (url, interrupt) = (format!("http://{address}/"), run.signals.only_interrupt());
        run.console.result_field("url", &url, || vec![format!("serving {url} ({mode})")])?;
        run.console.flush()?;
        server.run(&interrupt)
    }
}

fn read_token(path: &Path) -> Result<String> {
    let text = text_input::whole(text_input::open(path)?, "the token's file", MAX_TOKEN)?;
    // `openssl rand -base64` breaks a long one into lines.
    Ok(text.lines().map(str::trim).collect())
}

fn summary(synced: &SyncReport) -> Vec<String> {
    let mut lines: Vec<_> = synced.replaced.iter().map(|name| format!("replaced {name}")).collect();
    lines.push(format!(
        "{} changed, {} unchanged, {} transferred",
        text::count(synced.changed, "entry", "entries"),
        synced.unchanged,
        text::exact_size(synced.transferred)
    ));
    lines
}
