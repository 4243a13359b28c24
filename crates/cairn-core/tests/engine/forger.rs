//! Someone who can rewrite any object of a store without a key, and makes every checksum fit.

use cairn_core::asl::block::Pack;
use cairn_core::asl::encoding::Codec;
use cairn_core::asl::{ObjectKey, Record};
use cairn_core::cas::manifest::{Link, Node};
use cairn_core::log::{Ledger, Request};
use cairn_core::{BlockIo, Config, Folder, Ref, Store};
use std::rc::Rc;

pub const SLICE: usize = 512 << 10;

pub struct Forger {
    io: Rc<dyn BlockIo>,
    ledger: Ledger,
    /// Far from the ids that writers lease.
    block: u64,
}

impl Forger {
    pub fn new(io: Rc<dyn BlockIo>) -> Self {
        Self { ledger: Ledger::new(io.clone(), Config::default(), 0xf0f0_f0f0), io, block: 1 << 40 }
    }

    /// Makes `key` lead to `plain`, sealed if it is no chunk.
    pub async fn rewrite(&mut self, key: ObjectKey, plain: &[u8]) {
        let mut plain = plain.to_vec();
        if key.space != 0 {
            let tied = [&key.space.to_le_bytes()[..], &key.digest, &plain].concat();
            plain.extend(blake3::hash(&tied).as_bytes());
        }
        let mut pack = Pack::default();
        pack.add(key, &plain, &mut Codec::default());
        self.block += 1;
        let (bytes, records) = pack.seal(self.block);
        self.io.write(Folder::Data.key(self.block), bytes).await.unwrap();
        self.commit(records).await;
    }

    /// Makes the manifest of `victim` list `bytes`, cut into sound chunks of `chunk_len`.
    pub async fn rewrite_manifest(&mut self, victim: Ref, bytes: &[u8], chunk_len: usize) {
        let mut links = Vec::new();
        for chunk in bytes.chunks(chunk_len) {
            let digest = blake3::hash(chunk).into();
            self.rewrite(ObjectKey::chunk(digest), chunk).await;
            links.push(Link { digest, len: chunk.len() as u64 });
        }
        self.rewrite(ObjectKey::head(victim), &Node { level: 0, links }.encode()).await;
    }

    /// Gives `victim` the proof that `bytes` would have.
    pub async fn rewrite_proof(&mut self, victim: Ref, bytes: &[u8]) {
        self.rewrite(ObjectKey::proof(victim, 0), &chaining_values(bytes)).await;
    }

    /// Leaves the artifact as a writer that makes no proofs would.
    pub async fn remove_proof(&mut self, victim: Ref) {
        self.commit(vec![Record { key: ObjectKey::proof(victim, 0), location: None }]).await;
    }

    async fn commit(&self, records: Vec<Record>) {
        self.ledger.refresh().await.unwrap();
        self.ledger.commit(Request::of_records(records)).await.unwrap();
    }
}

/// Of each slice, end to end.
pub fn chaining_values(bytes: &[u8]) -> Vec<u8> {
    use blake3::hazmat::HasherExt;
    let value = |(index, slice): (usize, &[u8])| {
        let offset = (index * SLICE) as u64;
        blake3::Hasher::new().set_input_offset(offset).update(slice).finalize_non_root()
    };
    bytes.chunks(SLICE).enumerate().flat_map(value).collect()
}

/// What a read of a range returns before it ends, and how it ends.
pub async fn stream(
    store: &Store,
    file: &cairn_core::Artifact,
    range: std::ops::Range<usize>,
    is_strict: bool,
) -> (Vec<u8>, cairn_core::Result<()>) {
    let reader = store.read(file, range.start as u64, Some(range.len() as u64)).unwrap();
    let (mut reader, mut bytes) = (if is_strict { reader.strict() } else { reader }, Vec::new());
    loop {
        match reader.next().await {
            Ok(Some(piece)) => bytes.extend(piece),
            Ok(None) => return (bytes, Ok(())),
            Err(error) => {
                assert!(reader.next().await.is_err(), "a second try gets past {error}");
                return (bytes, Err(error));
            }
        }
    }
}
