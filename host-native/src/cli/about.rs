//! What the command says about itself: its version, completions for shells, and man pages.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use cairn::{Error, FORMAT_VERSION, Result};
use clap::{CommandFactory, Subcommand};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::args::Args;

pub fn version() -> &'static str {
    format!("{} (format {FORMAT_VERSION})", env!("CARGO_PKG_VERSION")).leak()
}

#[derive(Subcommand)]
pub enum Command {
    /// Print the script that lets a shell complete commands and flags
    #[command(after_help = "\
Examples:
  source <(cairn completions bash)
  cairn completions fish > ~/.config/fish/completions/cairn.fish")]
    Completions {
        /// The shell that will read it
        shell: Shell,
    },

    /// Print the man page, or write one for each command
    #[command(after_help = "\
Examples:
  cairn man | man -l -
  cairn man -o ~/.local/share/man/man1")]
    Man {
        /// Write cairn.1, cairn-put.1 and the rest into this directory
        #[arg(short, long, value_name = "DIR")]
        output: Option<PathBuf>,
    },
}

impl Command {
    pub fn run(self) -> Result<()> {
        let printed = match self {
            Self::Completions { shell } => {
                // The generator panics if a write fails, as one to a closed pipe would.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Args::command(), "cairn", &mut script);
                io::stdout().write_all(&script)
            }
            Self::Man { output: None } => {
                Man::new(Args::command().disable_help_subcommand(true)).render(&mut io::stdout())
            }
            Self::Man { output: Some(folder) } => {
                return fs::create_dir_all(&folder)
                    .and_then(|()| clap_mangen::generate_to(Args::command(), &folder))
                    .map_err(|cause| Error::io(format!("write to {}", folder.display()), cause));
            }
        };
        printed.map_err(|cause| Error::io("write the output", cause))
    }
}
