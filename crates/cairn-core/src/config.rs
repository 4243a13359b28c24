//! A handle's settings: mostly bounds on memory and on the size of what is written. None of them
//! is part of the format.

use alloc::string::String;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Memory for index and catalog pages. The bases of deltas take up to half as much again.
    pub cache_bytes: usize,
    /// Memory for a collector's marks. With less than 2 bytes an object, some garbage has to wait
    /// for later runs.
    pub mark_bytes: usize,
    /// Memory for searching embeddings, at about a byte a value. The rest are read at each search.
    pub vector_bytes: usize,
    /// Whether a put shares a stored object without reading it back.
    pub trusts_index: bool,
    /// Names this process in its leases, for [`crate::Collection::dead`].
    pub owner: String,
    /// An errand encodes about this much, and one of an eighth of this is worth lending.
    pub errand_bytes: usize,
    /// A data block is sealed once it holds this much.
    pub block_bytes: usize,
    /// An unfinished block up to this size travels inside its commit.
    pub inline_bytes: usize,
    /// A long upload commits its index records whenever it has this many.
    pub upload_records: usize,
    /// The most block ids that a writer leases at once.
    pub lease_ids: u64,
    /// A checkpoint is due when the log since the last one weighs this much. A commit weighs
    /// 64 KiB, a catalog row 512, an index record 256, and inline data its length.
    pub checkpoint_weight: u64,
    /// An index shard hands its records down once it has this many.
    pub shard_records: usize,
    /// A catalog part is sealed once it holds this much.
    pub part_bytes: usize,
}

impl Config {
    /// The catalog's share of `cache_bytes`. The index has the rest.
    pub(crate) fn table_bytes(&self) -> usize {
        self.cache_bytes / 4
    }
}

impl Default for Config {
    fn default() -> Self {
        Self {
            cache_bytes: 32 * MIB,
            mark_bytes: 64 * MIB,
            vector_bytes: 64 * MIB,
            trusts_index: false,
            owner: String::new(),
            errand_bytes: 512 * KIB,
            block_bytes: 4 * MIB,
            inline_bytes: 256 * KIB,
            upload_records: 16_384,
            lease_ids: 1024,
            checkpoint_weight: 8 * MIB as u64,
            shard_records: 262_144,
            part_bytes: MIB,
        }
    }
}
