//! The commands that change labels and quotas, and search by embedding.

use std::path::PathBuf;

use cairn::{Access, Error, Match, Result, Tenant, Update};
use clap::{Args, Subcommand, ValueEnum};
use serde::Serialize;

use crate::args::key_and_value;
use crate::commands::Run;
use crate::vector::{self, EmbeddingArgs};
use crate::{text, units};

#[derive(Subcommand)]
pub enum Command {
    /// Change an artifact's labels; what is not mentioned stays
    #[command(after_help = "\
Examples:
  cairn update model --add-tag released --remove-tag candidate
  cairn update report --meta reviewed=yes --add-link task:123 --clear tenant
  cairn update report --embedding report.npy --model minilm")]
    Update(Box<UpdateArgs>),

    /// Print an artifact's embedding
    Embedding {
        /// A name, a ref, or the start of a ref
        id: String,
    },

    /// List the artifacts whose embeddings are nearest to a vector
    #[command(after_help = "\
Examples:
  cairn search query.npy --model minilm
  cairn search '[0.1, 0.7, 0.2]' --limit 3")]
    Search {
        /// A file of JSON, numbers or .npy, - for standard input, or JSON itself
        vector: PathBuf,

        /// The model to search; needed if several have vectors of this length
        #[arg(long)]
        model: Option<String>,

        /// List at most this many
        #[arg(long, value_name = "N", default_value_t = 10)]
        limit: u32,
    },

    /// List the artifacts whose embeddings are nearest to that of another
    Similar {
        /// A name, a ref, or the start of a ref
        id: String,

        /// List at most this many
        #[arg(long, value_name = "N", default_value_t = 10)]
        limit: u32,
    },

    /// Limit the bytes that a tenant may hold; `cairn stats` shows what each uses
    #[command(after_help = "\
Examples:
  cairn quota acme 10GiB
  cairn put data.csv --tenant acme
  cairn quota acme none")]
    Quota {
        tenant: String,

        /// The most that the sizes of its artifacts may add up to, or `none`
        #[arg(value_parser = limit)]
        limit: Limit,
    },
}

/// Under another name, so that clap does not take the argument for an optional one.
pub type Limit = Option<u64>;

pub fn limit(text: &str) -> Result<Limit, &'static str> {
    if text.eq_ignore_ascii_case("none") { Ok(None) } else { units::size(text).map(Some) }
}

#[derive(Args)]
pub struct UpdateArgs {
    /// A name, a ref, or the start of a ref
    id: String,

    /// Its file name
    #[arg(long, value_name = "NAME")]
    filename: Option<String>,

    /// Its media type
    #[arg(long = "type", value_name = "MIME")]
    content_type: Option<String>,

    /// Who or what made it
    #[arg(long, value_name = "WHO")]
    creator: Option<String>,

    /// Whose quota it counts against
    #[arg(long)]
    tenant: Option<String>,

    #[command(flatten)]
    embedding: EmbeddingArgs,

    /// Unset a field; may be repeated, as may all below
    #[arg(long, value_name = "FIELD")]
    clear: Vec<Field>,

    /// Set a field of metadata
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    meta: Vec<(String, String)>,

    /// Remove a field of metadata
    #[arg(long, value_name = "KEY")]
    remove_meta: Vec<String>,

    /// Add a tag
    #[arg(long = "add-tag", alias = "tag", value_name = "TAG")]
    add_tags: Vec<String>,

    /// Remove a tag
    #[arg(long = "remove-tag", value_name = "TAG")]
    remove_tags: Vec<String>,

    /// Link it to an entity
    #[arg(long = "add-link", alias = "link", value_name = "ENTITY")]
    add_links: Vec<String>,

    /// Remove a link
    #[arg(long = "remove-link", value_name = "ENTITY")]
    remove_links: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Field {
    Filename,
    Type,
    Creator,
    Tenant,
    Embedding,
}

impl Field {
    fn change<T>(self, value: Option<T>, cleared: &[Self]) -> Result<Option<Option<T>>> {
        match (value, cleared.contains(&self)) {
            (Some(_), true) => Err(Error::invalid("a field cannot be both set and cleared")),
            (None, false) => Ok(None),
            (value, _) => Ok(Some(value)),
        }
    }
}

impl UpdateArgs {
    fn into_update(self) -> Result<(String, Update)> {
        let removed = self.remove_meta.into_iter().map(|key| (key, None));
        let set = self.meta.into_iter().map(|(key, value)| (key, Some(value)));
        let update = Update {
            filename: Field::Filename.change(self.filename, &self.clear)?,
            content_type: Field::Type.change(self.content_type, &self.clear)?,
            creator: Field::Creator.change(self.creator, &self.clear)?,
            tenant: Field::Tenant.change(self.tenant, &self.clear)?,
            embedding: Field::Embedding.change(self.embedding.read()?, &self.clear)?,
            meta: removed.chain(set).collect(),
            add_tags: self.add_tags,
            remove_tags: self.remove_tags,
            add_links: self.add_links,
            remove_links: self.remove_links,
        };
        Ok((self.id, update))
    }
}

impl Command {
    pub fn run(self, run: &mut Run) -> Result<()> {
        match self {
            Self::Update(args) => {
                let (id, update) = args.into_update()?;
                let entry = run.open(Access::Write)?.update(&id, &update)?;
                run.console.result(&entry, || text::entry(&entry))
            }
            Self::Embedding { id } => {
                let (model, values) = run.open(Access::Read)?.embedding(&id)?;
                let embedding = Values { model, dimensions: values.len(), values };
                run.console.result(&embedding, || vec![format!("{:?}", embedding.values)])
            }
            Self::Search { vector, model, limit } => {
                let (vector, own_model) = vector::read(&vector)?;
                let model = model.or(own_model);
                let matches = run.open(Access::Read)?.search(&vector, model.as_deref(), limit)?;
                if let Some(model) = model.filter(|_| matches.is_empty() && limit > 0) {
                    run.console
                        .warn(&format!("no artifact has an embedding of the model {model:?}"));
                }
                run.console.results(matches.into_iter().map(Ok), match_row)
            }
            Self::Similar { id, limit } => {
                let matches = run.open(Access::Read)?.similar(&id, limit)?;
                run.console.results(matches.into_iter().map(Ok), match_row)
            }
            Self::Quota { tenant: name, limit } => {
                let mut store = run.open(Access::Create)?;
                store.quota(&name, limit)?;
                let tenant = store.stats()?.tenants.into_iter().find(|it| it.name == name);
                let tenant = tenant.unwrap_or(Tenant { name, artifacts: 0, size: 0, limit });
                run.console.result(&tenant, || vec![text::tenant(&tenant)])
            }
        }
    }
}

#[derive(Serialize)]
struct Values {
    model: String,
    dimensions: usize,
    values: Vec<f32>,
}

fn match_row(found: &Match) -> String {
    format!("{:>7.4}  {}", found.similarity, text::row(&found.entry))
}
