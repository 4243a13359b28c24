//! The peers, given the same keys and values as long as a location.

use crate::key;
use heed::CommitOrAbort;
use heed::types::Bytes;
use std::path::Path;

/// A B-tree rewrites a page for each random key in a commit, so the peers are let off with 61
/// times fewer durable commits than Cairn makes.
const KEYS_PER_COMMIT: u64 = 1_000_000;
const VALUE: [u8; 24] = [7; 24];

fn batches(count: u64) -> impl Iterator<Item = impl Iterator<Item = [u8; 32]>> {
    (0..count)
        .step_by(KEYS_PER_COMMIT as usize)
        .map(move |first| (first..count.min(first + KEYS_PER_COMMIT)).map(key))
}

pub fn fill_lmdb(path: &Path, count: u64) {
    // SAFETY: the directory is this benchmark's own, so nothing else changes the mapped file.
    let env = unsafe { heed::EnvOpenOptions::new().map_size(32 << 30).open(path) }.unwrap();
    let created =
        env.create_databases_and_commit(env.write_txn().unwrap(), |opener, transaction| {
            opener
                .create_database::<Bytes, Bytes>(transaction, None)
                .map(CommitOrAbort::<_, ()>::Commit)
        });
    let table = created.unwrap().unwrap_commit();
    for batch in batches(count) {
        let mut transaction = env.write_txn().unwrap();
        batch.for_each(|key| table.put(&mut transaction, &key, &VALUE).unwrap());
        transaction.commit().unwrap();
    }
}

pub fn fill_redb(path: &Path, count: u64) {
    const TABLE: redb::TableDefinition<&[u8; 32], &[u8; 24]> = redb::TableDefinition::new("index");
    let database = redb::Database::create(path.join("redb")).unwrap();
    for batch in batches(count) {
        let transaction = database.begin_write().unwrap();
        let mut table = transaction.open_table(TABLE).unwrap();
        batch.for_each(|key| drop(table.insert(&key, &VALUE).unwrap()));
        drop(table);
        transaction.commit().unwrap();
    }
}
