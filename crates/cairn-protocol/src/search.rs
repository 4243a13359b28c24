//! Embeddings, and the search for the nearest.

use crate::Hex;
use crate::catalog::{EmbeddingShape, Entry};

operations! {
    /// The data of its reply is all the values.
    Embedding("embedding") -> EmbeddingShape {
        id: String,
    }

    Search("search") -> Matches {
        embedding: EmbeddingFields,
        limit: u64,
    }

    Similar("similar") -> Matches {
        id: String,
        limit: u64,
    }
}

records! {
    #[derive(Default)]
    #[serde(deny_unknown_fields)]
    #[cfg_attr(feature = "typescript", ts(optional_fields = nullable))]
    pub struct EmbeddingFields {
        pub model: Option<String>,
        /// Little-endian 32-bit floats.
        pub values: Hex,
        pub indices: Option<Vec<u32>>,
        pub dimensions: Option<u64>,
    }

    pub struct Matches {
        pub matches: Vec<Match>,
    }

    pub struct Match {
        pub entry: Entry,
        /// The cosine, from -1 to 1.
        pub similarity: f64,
    }
}
