//! Putting a file, at once or as an upload in pieces. The bytes are the data.

use std::collections::BTreeMap;

use crate::search::EmbeddingFields;
use crate::{Done, Hex};

operations! {
    Put("put") -> PutResult {
        label: Option<LabelFields>,
        now: u64,
        #[cfg_attr(feature = "typescript", ts(as = "Option<Hash>"))]
        hash: Option<String>,
        only_new: Option<bool>,
        max_artifacts: Option<u64>,
    }

    Begin("begin") -> Begun {
        label: Option<LabelFields>,
        #[cfg_attr(feature = "typescript", ts(as = "Option<Hash>"))]
        hash: Option<String>,
        only_new: Option<bool>,
        max_artifacts: Option<u64>,
        tree: Option<bool>,
        exclude: Option<Vec<String>>,
        /// The ref that the bytes must have.
        expect: Option<String>,
    }

    Write("write") -> Done {
        upload: u32,
    }

    /// The data of its reply is the new notes, if the upload has taken any.
    Commit("commit") -> PutResult {
        upload: u32,
        now: u64,
    }

    Abort("abort") -> Done {
        upload: u32,
    }
}

records! {
    #[derive(Default)]
    #[serde(deny_unknown_fields)]
    #[cfg_attr(feature = "typescript", ts(optional_fields = nullable))]
    pub struct LabelFields {
        pub name: Option<String>,
        pub filename: Option<String>,
        #[serde(rename = "type")]
        pub content_type: Option<String>,
        pub creator: Option<String>,
        pub tenant: Option<String>,
        pub tags: Option<Vec<String>>,
        pub links: Option<Vec<String>>,
        pub meta: Option<BTreeMap<String, String>>,
        pub embedding: Option<EmbeddingFields>,
    }

    #[derive(Copy, Default, Eq)]
    #[serde(rename_all = "lowercase")]
    pub enum Hash {
        #[default]
        Blake3,
        Sha256,
    }

    pub struct PutResult {
        #[serde(rename = "ref")]
        pub reference: String,
        pub size: u64,
        /// The new bytes written.
        pub stored: u64,
    }

    pub struct Begun {
        pub upload: u32,
        /// The store's id.
        pub store: Option<Hex>,
    }
}

impl Hash {
    pub fn name(self) -> &'static str {
        ["blake3", "sha256"][self as usize]
    }
}
