//! Listing the catalog.

use cairn_protocol::Hex;
use cairn_protocol::catalog::List;
use serde::Serialize;

use crate::engine::Engine;
use crate::{Entry, Result};

/// What a listed entry must have. The default lets every entry pass.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Filter {
    /// The start of its name.
    pub prefix: Option<String>,
    /// The start of its file name.
    pub filename: Option<String>,
    pub tag: Option<String>,
    #[serde(rename = "type")]
    pub content_type: Option<String>,
    pub creator: Option<String>,
    pub link: Option<String>,
    pub tenant: Option<String>,
    /// A snapshot to list.
    pub at: Option<String>,
}

impl Filter {
    pub(crate) fn request(&self, after: Option<Hex>) -> List {
        let Self { prefix, filename, tag, content_type, creator, link, tenant, at } = self.clone();
        List { prefix, filename, tag, content_type, creator, link, tenant, at, after, limit: None }
    }
}

/// The iterator of [`Store::list`](crate::Store::list). It ends after an error.
pub struct Entries<'a> {
    engine: &'a mut Engine,
    filter: Filter,
    page: std::vec::IntoIter<Entry>,
    /// Where the next page starts, or `None` after the last.
    after: Option<Option<Hex>>,
}

impl<'a> Entries<'a> {
    pub(crate) fn new(engine: &'a mut Engine, filter: Filter) -> Self {
        Self { engine, filter, page: Vec::new().into_iter(), after: Some(None) }
    }
}

impl Iterator for Entries<'_> {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(entry) = self.page.next() {
                return Some(Ok(entry));
            }
            let after = self.after.take()?;
            match self.engine.ask(&self.filter.request(after)) {
                Ok(page) => {
                    (self.page, self.after) = (page.entries.into_iter(), page.next.map(Some))
                }
                Err(error) => return Some(Err(error)),
            }
        }
    }
}
