//! The command line, and the text of `--help`.

use std::env;
use std::path::PathBuf;

use cairn::envelope::{Key, read_key_file};
use cairn::{Filter, Hash, Label, Part, PutOptions, Result};
use clap::{Parser, Subcommand, ValueEnum};

use crate::vector::EmbeddingArgs;

pub const DEFAULT_STORE: &str = ".cairn";

/// A content-addressed store for large, slowly changing artifacts
#[derive(Parser)]
#[command(name = "cairn", version = crate::about::version())]
#[command(after_help = "\
An ID is a name, a ref, or the first 4 or more digits of a ref.

Examples:
  cairn put model.safetensors --name model
  cairn ls
  cairn get model -o copy.safetensors

Exit codes: 0 done, 1 failed, 2 wrong usage or invalid input, 3 not found, 4 damaged")]
pub struct Args {
    /// A directory, zfs:POOL/DATASET, s3://BUCKET/PREFIX or a bundle [default: $CAIRN_STORE, or ./.cairn]
    #[arg(long, global = true, value_name = "LOCATION", display_order = 100)]
    store: Option<PathBuf>,

    /// The key that signs a new store, or that a keyed one needs [default: $CAIRN_STORE_KEY_FILE]
    #[arg(long, global = true, value_name = "FILE", display_order = 100)]
    store_key_file: Option<PathBuf>,

    /// Print results, warnings and errors as JSON
    #[arg(long, global = true, display_order = 101)]
    pub json: bool,

    #[command(subcommand)]
    pub command: Command,
}

impl Args {
    /// An empty variable is an error, or a slip in a script would create a store with no key.
    pub fn store_key(&self) -> Result<Option<Key>> {
        let from_environment = || env::var_os("CAIRN_STORE_KEY_FILE").map(Into::into);
        self.store_key_file.clone().or_else(from_environment).map(read_key_file).transpose()
    }

    pub fn location(&self) -> PathBuf {
        let from_environment = || env::var_os("CAIRN_STORE").filter(|value| !value.is_empty());
        self.store
            .clone()
            .or_else(|| from_environment().map(Into::into))
            .unwrap_or(DEFAULT_STORE.into())
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Store a file, a directory or standard input, and print its ref
    #[command(after_help = "\
Examples:
  cairn put model.safetensors --name model --tag v2
  cairn put site --name site --exclude '*.log' --exclude node_modules
  pg_dump shop | cairn put - --name backups/shop --meta host=db1")]
    Put(PutArgs),

    /// Write an artifact to standard output or to a path
    #[command(after_help = "\
Examples:
  cairn get model -o model.safetensors
  cairn get model --offset 8 --length 1024
  cairn get site -o public --force
  cairn get site --path css/main.css")]
    Get(GetArgs),

    /// List artifacts
    #[command(after_help = "\
Examples:
  cairn ls
  cairn ls backups/ --tag nightly
  cairn ls --creator user:alice --link task:123")]
    Ls(LsArgs),

    /// Show an artifact's ref, size and labels
    #[command(after_help = "\
Examples:
  cairn stat model
  cairn --json stat 9f3a61")]
    Stat {
        /// A name, a ref, or the start of a ref
        id: String,

        /// Show it as of this snapshot
        #[arg(long, value_name = "SNAPSHOT")]
        at: Option<String>,
    },

    /// Remove artifacts: all those given, or none
    #[command(after_help = "\
Examples:
  cairn rm model site
  cairn rm 9f3a61")]
    Rm {
        /// A name removes that entry, a ref every entry that holds it
        #[arg(required = true, value_name = "ID")]
        ids: Vec<String>,
    },

    #[command(flatten)]
    Catalog(crate::catalog::Command),

    #[command(flatten)]
    Programs(crate::programs::Command),

    /// Free the space of what has been removed; safe beside readers and writers
    #[command(after_help = "\
Examples:
  cairn gc
  cairn gc --full --dry-run
  cairn gc --budget 200MB --min-age 1h --every 5m")]
    Gc(crate::gc::GcArgs),

    /// Run BLOB and BLOBS statements, typed or from standard input
    #[command(after_help = "\
Examples:
  cairn shell
  cairn shell -c HELP
  cairn shell -c \"BLOB PUT 'report.pdf' FROM 'out/report.pdf'\"
  cairn shell < nightly.blob")]
    Shell {
        /// Run this instead of reading standard input
        #[arg(short = 'c', long = "command", value_name = "STATEMENT", allow_hyphen_values = true)]
        statement: Option<String>,
    },

    /// Record the store's entries as they are, compare them later, and bring them back
    #[command(subcommand)]
    Snapshot(crate::snapshot::Command),

    /// Check every stored byte against its hash
    #[command(after_help = "\
Examples:
  cairn verify
  cairn verify model")]
    Verify {
        /// Check only this artifact
        id: Option<String>,
    },

    /// Show how much the store holds, and the space that takes
    #[command(after_help = "\
Examples:
  cairn stats
  cairn --store /srv/models --json stats")]
    Stats,

    /// Rebuild what a damaged store can rebuild, and list what is lost
    #[command(after_help = "\
Examples:
  cairn verify || cairn repair
  cairn repair --from https://example.org/models.rvf")]
    Repair {
        /// Take what is damaged from this store, bundle or server
        #[arg(long, value_name = "LOCATION")]
        from: Option<PathBuf>,

        #[command(flatten)]
        remote: crate::sync::RemoteArgs,
    },

    #[command(flatten)]
    Sync(crate::sync::Command),

    /// Publish artifacts as one file, look into such a file, or run it
    #[command(subcommand)]
    Bundle(crate::bundle::Command),

    /// Check that the location can hold a store, and say what to change
    #[command(after_help = "\
Examples:
  cairn doctor
  cairn --store zfs:tank/models doctor
  cairn --store s3://backups/models doctor")]
    Doctor,

    /// Keep model weights in less space, at a loss of precision
    #[command(subcommand)]
    Tensor(crate::tensor::Command),

    /// Keep artifacts that are signed with a key
    Artifact(crate::artifact::ArtifactArgs),

    #[command(flatten)]
    About(crate::about::Command),
}

#[derive(clap::Args)]
pub struct PutArgs {
    /// A file, a directory, or - for standard input
    pub path: PathBuf,

    /// A name to find it by; one that is in use moves to the new content
    #[arg(long)]
    name: Option<String>,

    /// Fail if the name is in use
    #[arg(long)]
    only_new: bool,

    /// A tag; may be repeated
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,

    /// A field of metadata; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    meta: Vec<(String, String)>,

    /// Its media type
    #[arg(long = "type", value_name = "MIME")]
    content_type: Option<String>,

    /// A file name to record; unlike a name, it need not be unique
    #[arg(long, value_name = "NAME")]
    filename: Option<String>,

    /// Who or what made it
    #[arg(long, value_name = "WHO")]
    creator: Option<String>,

    /// Whose quota it counts against
    #[arg(long)]
    tenant: Option<String>,

    /// An entity that it belongs to, such as task:123; may be repeated
    #[arg(long = "link", value_name = "ENTITY")]
    links: Vec<String>,

    #[command(flatten)]
    embedding: EmbeddingArgs,

    /// Fail rather than let the store hold more entries than this
    #[arg(long, value_name = "N")]
    max_artifacts: Option<u64>,

    /// The hash that makes the ref
    #[arg(long, value_enum, default_value = "blake3")]
    hash: HashName,

    /// Leave what matches out of a directory; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,

    /// Read all of a directory's files, even those that look unchanged since its last put
    #[arg(long)]
    reread: bool,

    /// Store what the links in a directory lead to, instead of the links
    #[arg(short = 'L', long)]
    follow_links: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum HashName {
    Blake3,
    Sha256,
}

impl PutArgs {
    pub fn into_options(self) -> Result<PutOptions> {
        let Self { name, filename, tags, content_type, creator, tenant, links, .. } = self;
        let Self { exclude, reread, follow_links, only_new, max_artifacts, .. } = self;
        let hash = match self.hash {
            HashName::Blake3 => Hash::Blake3,
            HashName::Sha256 => Hash::Sha256,
        };
        let (meta, embedding) = (self.meta.into_iter().collect(), self.embedding.read()?);
        let label =
            Label { name, filename, tags, content_type, creator, tenant, links, meta, embedding };
        Ok(PutOptions { label, hash, exclude, reread, follow_links, only_new, max_artifacts })
    }
}

pub fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=') {
        Some((key, value)) if !key.is_empty() => Ok((key.to_owned(), value.to_owned())),
        _ => Err("expected KEY=VALUE"),
    }
}

#[derive(clap::Args)]
pub struct GetArgs {
    /// A name, a ref, or the start of a ref
    pub id: String,

    /// Write here, whole or not at all; a directory needs this. A file goes inside DIR/
    #[arg(short, long, value_name = "PATH")]
    pub output: Option<PathBuf>,

    /// Get only this file or directory of a stored directory
    #[arg(long, value_name = "INSIDE")]
    path: Option<PathBuf>,

    /// Start at this byte
    #[arg(long, value_name = "N")]
    offset: Option<u64>,

    /// Get at most this many bytes
    #[arg(long, value_name = "N")]
    length: Option<u64>,

    /// Prove a range even of a large file that has no proof, by hashing all of it
    #[arg(long)]
    strict: bool,

    /// Get it as of this snapshot
    #[arg(long, value_name = "SNAPSHOT")]
    at: Option<String>,

    /// Replace the file or link at PATH; a directory replaces a whole directory too
    #[arg(long)]
    pub force: bool,
}

impl GetArgs {
    pub fn part(&self) -> Part {
        Part {
            path: self.path.clone(),
            offset: self.offset,
            length: self.length,
            at: self.at.clone(),
            strict: self.strict,
        }
    }
}

#[derive(clap::Args)]
pub struct LsArgs {
    /// Only names that start with this
    prefix: Option<String>,

    /// Only artifacts with this tag
    #[arg(long)]
    tag: Option<String>,

    /// Only artifacts of this media type
    #[arg(long = "type", value_name = "MIME")]
    content_type: Option<String>,

    /// Only file names that start with this
    #[arg(long, value_name = "PREFIX")]
    filename: Option<String>,

    /// Only artifacts of this creator
    #[arg(long, value_name = "WHO")]
    creator: Option<String>,

    /// Only artifacts linked to this entity
    #[arg(long, value_name = "ENTITY")]
    link: Option<String>,

    /// Only artifacts of this tenant
    #[arg(long)]
    tenant: Option<String>,

    /// List them as of this snapshot
    #[arg(long, value_name = "SNAPSHOT")]
    at: Option<String>,
}

impl LsArgs {
    pub fn into_filter(self) -> Filter {
        let Self { prefix, filename, tag, content_type, creator, link, tenant, at } = self;
        Filter { prefix, filename, tag, content_type, creator, link, tenant, at }
    }
}
