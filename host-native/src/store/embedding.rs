//! Vectors that describe artifacts, and the search for the nearest.

use cairn_protocol::search::{self, EmbeddingFields, Matches, Search, Similar};
use cairn_protocol::{Hex, Operation};
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use crate::{Entry, Result, Store};

#[derive(Clone, Debug, PartialEq)]
pub enum Vector {
    Dense(Vec<f32>),
    /// Zero everywhere but at `indices`, which rise.
    Sparse {
        dimensions: u32,
        indices: Vec<u32>,
        values: Vec<f32>,
    },
}

impl Vector {
    /// All the values, unless the indices do not fit.
    pub fn to_dense(&self) -> Result<Vec<f32>> {
        let (dimensions, indices, values) = match self {
            Self::Dense(values) => return Ok(values.clone()),
            Self::Sparse { dimensions, indices, values } => (*dimensions, indices, values),
        };
        let fits = dimensions <= 1 << 20 && indices.iter().all(|&index| index < dimensions);
        if !fits || indices.len() != values.len() {
            return Err(crate::Error::invalid("the indices of the sparse vector do not fit it"));
        }
        let mut dense = vec![0.0; dimensions as usize];
        indices.iter().zip(values).for_each(|(&index, &value)| dense[index as usize] = value);
        Ok(dense)
    }

    pub(crate) fn fields(&self, model: Option<&str>) -> EmbeddingFields {
        let (values, indices, dimensions) = match self {
            Self::Dense(values) => (values, None, None),
            Self::Sparse { dimensions, indices, values } => {
                (values, Some(indices.clone()), Some(u64::from(*dimensions)))
            }
        };
        let values = Hex(values.iter().flat_map(|value| value.to_le_bytes()).collect());
        EmbeddingFields { model: model.map(str::to_owned), values, indices, dimensions }
    }
}

impl Serialize for Vector {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("values", &self.fields(None).values)?;
        if let Self::Sparse { dimensions, indices, .. } = self {
            map.serialize_entry("indices", indices)?;
            map.serialize_entry("dimensions", dimensions)?;
        }
        map.end()
    }
}

/// All vectors of one model have one length, and are compared only with each other.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Embedding {
    pub model: String,
    #[serde(flatten)]
    pub vector: Vector,
}

impl Embedding {
    pub fn dense(model: impl Into<String>, values: impl Into<Vec<f32>>) -> Self {
        Self { model: model.into(), vector: Vector::Dense(values.into()) }
    }

    pub(crate) fn fields(&self) -> EmbeddingFields {
        self.vector.fields(Some(&self.model))
    }
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Match {
    pub entry: Entry,
    /// The cosine, from -1 to 1.
    pub similarity: f32,
}

impl Match {
    pub(crate) fn all(Matches { matches }: Matches) -> Vec<Self> {
        let narrow = |it: search::Match| Self { entry: it.entry, similarity: it.similarity as f32 };
        matches.into_iter().map(narrow).collect()
    }
}

impl Store {
    /// An entry's model and all the values of its vector.
    pub fn embedding(&mut self, id: &str) -> Result<(String, Vec<f32>)> {
        let request = search::Embedding { id: id.to_owned() };
        let (shape, bytes) = self.settled(|engine, _| engine.exchange(&request, &[]))?;
        Ok((shape.model, bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()))
    }

    /// The entries nearest to `vector`, the nearest first. The model may be left out if only one
    /// has vectors of this length.
    pub fn search(
        &mut self,
        vector: &Vector,
        model: Option<&str>,
        limit: u32,
    ) -> Result<Vec<Match>> {
        self.matches(&Search { embedding: vector.fields(model), limit: limit.into() })
    }

    /// The entries nearest to this one, without it.
    pub fn similar(&mut self, id: &str, limit: u32) -> Result<Vec<Match>> {
        self.matches(&Similar { id: id.to_owned(), limit: limit.into() })
    }

    fn matches(&mut self, request: &impl Operation<Reply = Matches>) -> Result<Vec<Match>> {
        self.settled(|engine, _| engine.ask(request)).map(Match::all)
    }
}
