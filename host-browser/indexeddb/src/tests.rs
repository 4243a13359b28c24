//! The driver against a real browser's IndexedDB, in a worker, as the package runs it.

use crate::Database;
use js_sys::{Array, Promise, Reflect, Uint8Array};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use wasm_bindgen_test::*;
use web_sys::Blob;

wasm_bindgen_test_configure!(run_in_dedicated_worker);

const PATIENCE: u32 = 60_000;
const LOG: usize = 0;
const DATA: usize = 2;

#[wasm_bindgen(module = "/src/tests.js")]
extern "C" {
    #[wasm_bindgen(js_name = kindOfRecord)]
    async fn kind_of_record(name: &str, key: &str) -> JsValue;
    #[wasm_bindgen(js_name = refuseBlobs)]
    fn refuse_blobs(are_refused: bool);
    #[wasm_bindgen(js_name = writeTransactions)]
    fn write_transactions() -> u32;
    #[wasm_bindgen(js_name = readTransactions)]
    fn read_transactions() -> u32;
    async fn upgrade(name: &str, version: u32);
    #[wasm_bindgen(js_name = blockDeletion)]
    async fn block_deletion(name: &str);
}

async fn open(name: &str) -> Database {
    Database::open(name.into(), true, PATIENCE).await.unwrap()
}

async fn failure_to_open(name: &str, create: bool, patience: u32) -> String {
    describe(&Database::open(name.into(), create, patience).await.err().expect("a failure"))
}

fn describe(error: &JsValue) -> String {
    let field = |name: &str| Reflect::get(error, &name.into()).unwrap().as_string().unwrap();
    format!("{}: {}", field("code"), field("message"))
}

fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|index| (index % 251) as u8).collect()
}

fn write(database: &Database, key: &str, bytes: &[u8]) -> Promise {
    let block = JsValue::from(Uint8Array::from(bytes));
    let as_blob = || Blob::new_with_u8_array_sequence(&Array::of1(&block)).unwrap().into();
    database.write(DATA, key.into(), if bytes.len() < 1 << 20 { block.clone() } else { as_blob() })
}

async fn was_created(write: Promise) -> bool {
    JsFuture::from(write).await.unwrap().as_bool().unwrap()
}

async fn read(database: &Database, key: &str, offset: usize, length: usize) -> Option<Vec<u8>> {
    let read = database.read(DATA, key.into(), offset as u32, length as u32);
    JsFuture::from(read).await.unwrap().dyn_ref().map(Uint8Array::to_vec)
}

async fn check_ranges(name: &str, len: usize, kind: &str) {
    let (database, bytes) = (open(name).await, pattern(len));
    assert!(was_created(write(&database, "block", &bytes)).await);
    assert_eq!(kind_of_record(name, "block").await, kind);
    for (offset, length) in
        [(0, 0), (0, len), (7, 20), (61_439, 2), (len - 1, 9), (len, 9), (len + 9, 9)]
    {
        let expected = &bytes[offset.min(len)..(offset + length).min(len)];
        assert_eq!(read(&database, "block", offset, length).await.unwrap(), expected);
    }
    JsFuture::from(database.delete(DATA, "block".into())).await.unwrap();
    assert_eq!(read(&database, "block", 0, 0).await, None);
    assert_eq!(read(&database, "block", 0, 9).await, None);
}

#[wasm_bindgen_test]
async fn ranges_come_from_small_and_large_blocks() {
    check_ranges("small", 100, "Uint8Array").await;
    check_ranges("medium", 120 << 10, "Number").await;
    check_ranges("large", 1 << 20, "Blob").await;
}

#[wasm_bindgen_test]
async fn large_blocks_are_kept_where_blobs_are_refused() {
    refuse_blobs(true);
    check_ranges("no blobs", 1 << 20, "Number").await;
    refuse_blobs(false);
}

#[wasm_bindgen_test]
async fn writes_share_a_transaction_that_a_taken_key_does_not_spoil() {
    let database = open("sharing").await;
    assert!(was_created(write(&database, "b", b"first")).await);
    let before = write_transactions();
    let writes = ["a", "b", "c", "c"].map(|key| write(&database, key, b"second"));
    for (write, is_new) in writes.into_iter().zip([true, false, true, false]) {
        assert_eq!(was_created(write).await, is_new);
    }
    assert_eq!(write_transactions(), before + 1);
    assert_eq!(read(&database, "b", 0, 9).await.unwrap(), b"first");
    assert_eq!(read(&database, "c", 0, 9).await.unwrap(), b"second");
}

#[wasm_bindgen_test]
async fn the_check_after_a_commit_is_under_way_before_it_is_asked_for() {
    let database = open("following").await;
    let add = |key: &str| {
        was_created(database.write(LOG, key.into(), Uint8Array::new_with_length(1).into()))
    };
    let has = async |key: &str| {
        !JsFuture::from(database.read(LOG, key.into(), 0, 0)).await.unwrap().is_undefined()
    };
    let check = async || [has("checkpoints/1").await, has("roots/1").await];
    assert!(add("checkpoints/1").await);
    assert_eq!(check().await, [true, false]);

    assert!(add("commits/1").await);
    let before = read_transactions();
    assert_eq!(check().await, [true, false]);
    assert_eq!(read_transactions(), before);

    assert!(add("commits/2").await && add("roots/1").await);
    JsFuture::from(database.delete(LOG, "checkpoints/1".into())).await.unwrap();
    assert_eq!(check().await, [false, true]);
}

#[wasm_bindgen_test]
async fn a_longer_write_that_loses_its_key_leaves_no_trace() {
    let (database, bytes) = (open("race").await, pattern(120 << 10));
    assert!(was_created(write(&database, "a", &bytes)).await);
    assert!(!was_created(write(&database, "a", &[1; 200_000])).await);
    assert_eq!(read(&database, "a", 0, 200_000).await.unwrap(), bytes);
    JsFuture::from(database.delete(DATA, "a".into())).await.unwrap();
    assert!(was_created(write(&database, "a", &[2; 200_000])).await);
    assert_eq!(read(&database, "a", 0, 200_000).await.unwrap(), [2; 200_000]);
}

#[wasm_bindgen_test]
async fn an_upgrade_from_outside_ends_the_connection_and_loses_nothing() {
    let database = open("upgraded").await;
    assert!(was_created(write(&database, "a", b"kept")).await);
    upgrade("upgraded", 2).await;
    let error = JsFuture::from(write(&database, "b", b"late")).await.unwrap_err();
    assert!(describe(&error).starts_with("IO: the database was deleted, upgraded"));
    assert_eq!(read(&open("upgraded").await, "a", 0, 9).await.unwrap(), b"kept");
}

#[wasm_bindgen_test]
async fn a_missing_database_is_not_created_for_a_reader() {
    for _ in 0..2 {
        assert!(failure_to_open("missing", false, PATIENCE).await.starts_with("NOT_FOUND"));
    }
}

#[wasm_bindgen_test]
async fn the_database_of_another_program_is_refused() {
    upgrade("foreign", 1).await;
    assert!(failure_to_open("foreign", true, PATIENCE).await.starts_with("INVALID_INPUT"));
}

#[wasm_bindgen_test]
async fn opening_behind_a_blocked_deletion_gives_up() {
    block_deletion("blocked").await;
    assert!(failure_to_open("blocked", true, 50).await.contains("another tab"));
}
