//! Opening a store, and finding and removing its entries.

use std::collections::BTreeMap;

use crate::{Done, Hex};

operations! {
    /// With `keyed`, the data is the key.
    Open("open") -> Done {
        /// 24 random bytes.
        seed: Hex,
        create: Option<bool>,
        read_only: Option<bool>,
        owner: Option<String>,
        keyed: Option<bool>,
        /// The length of the bundle, if the store is one.
        bundle: Option<u64>,
    }

    Stat("stat") -> Entry {
        id: String,
        at: Option<String>,
    }

    List("list") -> Page {
        prefix: Option<String>,
        tag: Option<String>,
        #[serde(rename = "type")]
        content_type: Option<String>,
        filename: Option<String>,
        creator: Option<String>,
        link: Option<String>,
        tenant: Option<String>,
        at: Option<String>,
        after: Option<Hex>,
        limit: Option<u64>,
    }

    Delete("delete") -> Deleted {
        ids: Vec<String>,
    }
}

reports! {
    /// One entry of the catalog. Times are milliseconds since 1970.
    pub struct Entry {
        #[serde(rename = "ref")]
        pub reference: String,
        /// For a tree, the sum of its files.
        pub size: u64,
        pub kind: Kind,
        pub name: Option<String>,
        pub filename: Option<String>,
        pub tags: Vec<String>,
        #[serde(rename = "type")]
        pub content_type: Option<String>,
        pub creator: Option<String>,
        pub tenant: Option<String>,
        pub links: Vec<String>,
        pub meta: BTreeMap<String, String>,
        pub embedding: Option<EmbeddingShape>,
        pub created: u64,
        pub modified: u64,
    }
}

records! {
    #[derive(Copy, Eq)]
    #[serde(rename_all = "lowercase")]
    pub enum Kind {
        File,
        Tree,
    }

    /// What an entry says of its embedding.
    #[derive(Eq)]
    pub struct EmbeddingShape {
        pub model: String,
        pub dimensions: u32,
    }

    pub struct Page {
        pub entries: Vec<Entry>,
        pub next: Option<Hex>,
    }

    pub struct Deleted {
        /// A count of entries.
        pub removed: u64,
    }
}
