//! The arguments of `cairn artifact`.

use std::path::PathBuf;
use std::time::Duration;

use cairn::envelope::{ContentHash, DEFAULT_LIMIT};
use clap::{Args, Subcommand};

use crate::{catalog, units};

#[derive(Args)]
#[command(after_help = "\
Examples:
  cairn artifact keygen --key-file signing.key
  cairn artifact put kernel.ptx --dir artifacts --key-file signing.key
  cairn artifact get HASH -o kernel.ptx --dir artifacts --key-file signing.key")]
pub struct ArtifactArgs {
    /// A directory of envelopes [default: keep the artifacts in the store]
    #[arg(long, global = true)]
    pub dir: Option<PathBuf>,

    /// The key: 32 raw bytes, or 64 hex digits
    #[arg(long, global = true, value_name = "FILE")]
    pub key_file: Option<PathBuf>,

    /// Refuse a payload that is longer [default: 1GiB]
    #[arg(long, global = true, value_name = "SIZE", value_parser = units::size)]
    #[arg(default_value_t = DEFAULT_LIMIT, hide_default_value = true)]
    pub max_size: u64,

    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Write a new key to the key file, and print its fingerprint
    Keygen,

    /// Sign and store a file, or - for standard input, and print its hash
    Put {
        file: PathBuf,

        /// Whose quota it counts against
        #[arg(long)]
        tenant: Option<String>,
    },

    /// List this key's artifacts
    #[command(alias = "ls")]
    List,

    /// Write a payload to standard output or to a path, once it has passed every check
    Get {
        hash: ContentHash,

        /// Write here, whole or not at all
        #[arg(short, long, value_name = "PATH")]
        output: Option<PathBuf>,

        /// Replace what is at PATH
        #[arg(long)]
        force: bool,
    },

    /// Check this key's artifacts, and name the files that are no artifacts
    Verify { hash: Option<ContentHash> },

    /// Remove an artifact
    Rm { hash: ContentHash },

    /// Turn legacy kernels and snapshots into artifacts, and remove each once its copy verifies
    Migrate(MigrateArgs),

    /// Sign every artifact with a new key, and remove each old copy once the new one verifies
    Rotate {
        #[arg(long, value_name = "FILE")]
        new_key_file: PathBuf,
    },

    /// Remove this key's oldest artifacts, and what crashes have left behind
    Gc {
        /// Remove what was last put longer ago, such as 30d
        #[arg(long, value_name = "TIME", value_parser = units::duration)]
        max_age: Option<Duration>,

        /// Remove the oldest until the rest fit
        #[arg(long, value_name = "SIZE", value_parser = units::size)]
        max_total_size: Option<u64>,
    },

    /// Limit what a tenant may keep
    Quota {
        tenant: String,

        /// A size such as 10GB, or none
        #[arg(value_parser = catalog::limit)]
        size: catalog::Limit,
    },
}

#[derive(Args)]
pub struct MigrateArgs {
    /// The directory that holds the legacy files [default: --dir]
    #[arg(long, value_name = "DIR")]
    pub from: Option<PathBuf>,

    /// For snapshots that were signed with Ed25519; written as a key file is
    #[arg(long, value_name = "FILE")]
    pub public_key_file: Option<PathBuf>,

    /// Refuse v2 snapshots, which are not signed
    #[arg(long)]
    pub require_signature: bool,
}
