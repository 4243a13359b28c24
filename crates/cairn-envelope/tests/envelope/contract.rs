//! What every `ArtifactStore` must do. The tests of the crate `cairn` include this file too.

use cairn_envelope::store::{ArtifactStore, Label, Retention};
use cairn_envelope::{ContentHash, Error, migrate};
use std::io::Cursor;
use std::time::{Duration, SystemTime};

/// It does not compress, so its envelope is a little longer than it is.
fn payload(seed: u8) -> Vec<u8> {
    let mut bytes = vec![0; 10_000];
    blake3::Hasher::new().update(&[seed]).finalize_xof().fill(&mut bytes);
    bytes
}

fn put_for(store: &mut dyn ArtifactStore, tenant: &str, seed: u8) -> Result<ContentHash, Error> {
    let label = Label { tenant: Some(tenant.into()), ..Label::default() };
    store.put_from(&mut Cursor::new(payload(seed)), &label)
}

fn hashes(store: &mut dyn ArtifactStore) -> Vec<ContentHash> {
    store.list().unwrap().iter().map(|entry| entry.hash).collect()
}

/// The stores are empty and have different keys. Where they can, they share one place.
pub fn check(ours: &mut dyn ArtifactStore, theirs: &mut dyn ArtifactStore) {
    keeps_artifacts_apart(ours, theirs);
    keeps_quotas(ours);
    collects_the_oldest(ours);
    rotates(ours, theirs);
}

fn keeps_artifacts_apart(ours: &mut dyn ArtifactStore, theirs: &mut dyn ArtifactStore) {
    let payloads = [Vec::new(), payload(0), payload(0).repeat(300)];
    for bytes in payloads.iter().chain(&payloads) {
        let hash = ours.put(bytes).unwrap();
        assert!(hash == ContentHash::of(bytes) && ours.get(hash).unwrap() == *bytes);
        assert!(matches!(theirs.get(hash), Err(Error::NotFound(_))));
        assert!(!theirs.remove(hash).unwrap());
    }
    let shared = theirs.put(&payloads[1]).unwrap();
    let mut all = payloads.each_ref().map(|bytes| ContentHash::of(bytes));
    all.sort();
    assert_eq!((hashes(ours), hashes(theirs)), (all.to_vec(), vec![shared]));
    assert!(all.iter().all(|&hash| ours.remove(hash).unwrap()));
    ours.reclaim().unwrap();
    assert!(matches!(ours.get(shared), Err(Error::NotFound(_))));
    assert!(theirs.get(shared).unwrap() == payloads[1] && theirs.remove(shared).unwrap());
}

fn keeps_quotas(store: &mut dyn ArtifactStore) {
    store.set_quota("ann", Some(25_000)).unwrap();
    let [first, ..] = [1, 2, 2].map(|seed| put_for(store, "ann", seed).unwrap());
    let error = put_for(store, "ann", 3).unwrap_err();
    assert!(error.to_string().contains("quota"), "{error}");
    assert_eq!(hashes(store).len(), 2);
    // Another's put of the same bytes does not take them off her account.
    put_for(store, "bob", 1).unwrap();
    assert!(put_for(store, "ann", 3).is_err());
    put_for(store, "bob", 4).unwrap();
    store.remove(first).unwrap();
    put_for(store, "ann", 3).unwrap();
    store.set_quota("ann", None).unwrap();
    put_for(store, "ann", 5).unwrap();
}

fn collects_the_oldest(store: &mut dyn ArtifactStore) {
    // Longer than the tick of any clock that stamps a put.
    std::thread::sleep(Duration::from_millis(20));
    let newest = put_for(store, "ann", 2).unwrap();
    let (now, day) = (SystemTime::now(), Duration::from_hours(24));
    let by_age = Retention { max_age: Some(day), ..Retention::default() };
    assert_eq!(store.gc(by_age, now).unwrap(), []);
    assert_eq!(
        store.gc(Retention { max_total_bytes: Some(15_000), ..by_age }, now).unwrap().len(),
        3
    );
    assert_eq!(hashes(store), [newest]);
    assert_eq!(store.gc(by_age, now + 2 * day).unwrap().len(), 1);
    assert_eq!(hashes(store), []);
}

fn rotates(old: &mut dyn ArtifactStore, new: &mut dyn ArtifactStore) {
    let alias = [7; 16];
    let label =
        Label { tenant: Some("cy".into()), source: Some("a\nb".into()), alias: Some(alias) };
    let put = |store: &mut dyn ArtifactStore, seed| {
        std::thread::sleep(Duration::from_millis(20));
        store.put_from(&mut Cursor::new(payload(seed)), &label).unwrap()
    };
    let (earlier, later) = (put(old, 6), put(old, 7));
    assert_eq!((old.find(alias).unwrap(), new.find(alias).unwrap()), (Some(later), None));
    let mut entries = old.list().unwrap();
    // The worse order: once the later has gone, the earlier must not inherit its alias.
    entries.sort_by_key(|entry| entry.hash == earlier);
    entries.iter().for_each(|entry| migrate::rotate(entry, old, new).unwrap());
    assert_eq!((hashes(old), old.find(alias).unwrap()), (vec![], None));
    assert_eq!(new.find(alias).unwrap(), Some(later));
    assert!(new.get(earlier).unwrap() == payload(6));
    assert_eq!(new.list().unwrap().iter().find(|it| it.hash == later).unwrap().label, label);
}
