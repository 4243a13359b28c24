//! Envelopes that are signed but malformed, snapshots, and key files.
#![no_main]

mod edit;

use cairn_envelope::snapshot::{Snapshot, SnapshotReader, SnapshotWriter};
use cairn_envelope::{ContentHash, Key, seal, unseal};
use edit::edited;

const LIMIT: u64 = 1 << 20;
const HEADER_LEN: usize = 52;
const TAG_LEN: usize = 32;

libfuzzer_sys::fuzz_target!(|edits: &[u8]| {
    _ = Key::parse(edits);
    let key = Key::new([7; 32]);
    let wasm_memory = b"a cairn marks the path ".repeat(4);
    let snapshot = Snapshot { wasm_memory, nonce: Some([1; 16]), ..Snapshot::default() };
    let envelope = SnapshotWriter::default().capture(&snapshot, &key).unwrap();
    let reader =
        SnapshotReader { keys: vec![key.clone()], limit: LIMIT, ..SnapshotReader::default() };

    let signed = edited(&envelope[..envelope.len() - TAG_LEN], edits);
    if let Ok(payload) = unseal(&[&signed[..], &key.sign(&signed)].concat(), &key, LIMIT) {
        assert_eq!(ContentHash::of(&payload).0, signed[HEADER_LEN - 32..HEADER_LEN]);
    }
    // The body alone is a v2 snapshot.
    _ = reader.restore(&[&signed[HEADER_LEN..], &edits[edits.len() / 3 * 3..]].concat());
    _ = reader.restore(edits);

    let record = edited(&unseal(&envelope, &key, LIMIT).unwrap(), edits);
    let forged = seal(&record, &key, LIMIT).unwrap();
    if let Ok(found) = reader.restore(&forged) {
        assert_eq!(SnapshotWriter::default().capture(&found, &key).unwrap(), forged);
    }
});
