//! A Cairn store as a home for artifacts.

#[path = "../../../crates/cairn-envelope/tests/envelope/contract.rs"]
mod contract;

use std::path::Path;

use cairn::envelope::store::{ArtifactStore, Retention};
use cairn::envelope::{Error, Key, StoreHome};
use cairn::{Access, Filter, GcOptions, PutOptions, Store};

use crate::support::{MIB, noise};

fn home(location: &Path, key: u8) -> StoreHome {
    StoreHome::new(Store::open(location, Access::Create).unwrap(), Key::new([key; 32]))
}

#[test]
fn a_store_keeps_the_contract() {
    let scratch = tempfile::tempdir().unwrap();
    contract::check(&mut home(scratch.path(), 1), &mut home(scratch.path(), 2));
}

#[test]
fn payloads_share_the_stores_chunks_and_its_collection() {
    let (scratch, payload) = (tempfile::tempdir().unwrap(), noise("payload", 6 * MIB));
    let (mut ours, mut theirs) = (home(scratch.path(), 1), home(scratch.path(), 2));
    ours.put(&payload).unwrap();
    theirs.put(&[b"a new start", &payload[..]].concat()).unwrap();
    assert!(ours.store.stats().unwrap().stored < 7 * MIB as u64);
    let nothing = Retention { max_total_bytes: Some(0), ..Retention::default() };
    for home in [&mut ours, &mut theirs] {
        assert_eq!(home.gc(nothing, std::time::SystemTime::now()).unwrap().len(), 1);
    }
    assert!(ours.store.stats().unwrap().stored < MIB as u64);
    assert_eq!(ours.store.gc(&GcOptions::FULL).unwrap().kept, 0);
}

#[test]
fn an_entry_that_the_key_did_not_sign_is_refused() {
    let scratch = tempfile::tempdir().unwrap();
    let mut home = home(scratch.path(), 1);
    let hash = home.put(b"genuine").unwrap();
    let entry = home.store.list(Filter::default()).next().unwrap().unwrap();
    let mut options = PutOptions::named(entry.name.unwrap());
    home.store.put(b"genuine".as_slice(), &options).unwrap();
    assert!(matches!(home.get(hash), Err(Error::BadHmac)));
    options.label.meta = entry.meta;
    home.store.put(b"forged".as_slice(), &options).unwrap();
    assert!(matches!(home.get(hash), Err(Error::HashMismatch { .. })));
}
