//! Getting a file or a tree. The bytes are the data of the replies.

use crate::catalog::Kind;
use crate::{Done, Hex};

operations! {
    Get("get") -> Opened {
        id: String,
        path: Option<Hex>,
        offset: Option<u64>,
        length: Option<u64>,
        trees: Option<bool>,
        at: Option<String>,
        touch: Option<bool>,
        /// Proves a range even if that takes hashing the whole file.
        strict: Option<bool>,
    }

    Next("next") -> Piece {
        reader: u32,
    }

    Release("release") -> Done {
        reader: u32,
    }

    Chunks("chunks") -> ChunkPage {
        id: String,
        offset: Option<u64>,
    }
}

records! {
    pub struct Opened {
        #[serde(rename = "ref")]
        pub reference: String,
        pub size: u64,
        pub kind: Kind,
        /// How many of its bytes were asked for.
        pub length: u64,
        /// Set while there is more.
        pub reader: Option<u32>,
    }

    pub struct Piece {
        pub reader: Option<u32>,
        /// Only a tree has them.
        #[serde(skip_serializing_if = "Option::is_none")]
        #[cfg_attr(feature = "typescript", ts(optional))]
        pub items: Option<Vec<TreeItem>>,
    }

    #[serde(tag = "kind", rename_all = "lowercase")]
    pub enum TreeItem {
        Directory { path: Hex },
        Link { path: Hex, target: Hex },
        File { path: Hex, executable: bool, size: u64, length: usize },
        More { length: usize },
    }

    pub struct ChunkPage {
        #[serde(rename = "ref")]
        pub reference: String,
        pub chunks: Vec<ChunkFields>,
        pub next: Option<u64>,
    }

    pub struct ChunkFields {
        pub digest: Hex,
        pub size: u64,
    }
}
