//! Names, labels, ids and listing.

use crate::support::*;
use cairn_core::{Config, Entry, ErrorKind, HashId, Kind, Label, Query, Ref, Store};
use std::collections::BTreeMap;

fn list_all(store: &Store, mut query: Query) -> Vec<Entry> {
    let mut entries = Vec::new();
    loop {
        let page = block_on(store.list(&query)).unwrap();
        entries.extend(page.entries);
        query.after = page.next;
        if query.after.is_none() {
            return entries;
        }
    }
}

#[test]
fn listings_agree_with_a_map_through_many_merges() {
    for_seeds(12, |rng| {
        let disk = Disk::new();
        let stores = [disk.open(&cramped()), disk.open(&cramped())];
        // Named entries sort first, as in a listing.
        let mut model: BTreeMap<(bool, String), (Ref, Label)> = BTreeMap::new();
        for round in 0..1200 {
            let store = rng.choice(&stores).unwrap();
            let bytes = [rng.u8(..60)];
            let reference = Ref::of(HashId::Blake3, &bytes);
            let name = format!("{}/{}", rng.char('a'..='c'), rng.u8(..60));
            let mut label = if rng.bool() { Label::named(&name) } else { Label::default() };
            label.tags.extend(rng.bool().then(|| rng.char('p'..='r').to_string()));
            label.content_type = rng.bool().then(|| format!("type/{}", rng.u8(..2)));
            let id = label.name.clone().unwrap_or(reference.to_string());
            if rng.u8(..5) == 0 {
                let before = model.len();
                model.retain(|(_, key), (held, _)| *key != id && held.to_string() != id);
                assert_eq!(
                    block_on(store.delete(vec![id])).ok(),
                    Some((before - model.len()) as u64).filter(|&count| count > 0)
                );
                continue;
            }
            block_on(store.put(&bytes, label.clone(), HashId::Blake3, round)).unwrap();
            let key = (label.name.is_none(), id);
            if let Some((_, old)) = model.get(&key).filter(|_| key.0) {
                label.tags.extend(old.tags.clone());
                label.content_type = label.content_type.or(old.content_type.clone());
            }
            model.insert(key, (reference, label));

            let mut query = Query::default();
            query.prefix = rng.choice(["", "", "a", "b/1", "blake3:", "blake3:a"]).unwrap().into();
            query.tag = rng.bool().then(|| "q".into());
            query.content_type = rng.bool().then(|| "type/1".into());
            query.limit = Some(rng.usize(1..40));
            let expected = model.iter().filter(|((is_unnamed, id), (_, label))| {
                id.starts_with(&query.prefix)
                    && (!is_unnamed || query.prefix.is_empty() || query.prefix.contains(':'))
                    && query.tag.as_ref().is_none_or(|tag| label.tags.contains(tag))
                    && (query.content_type.is_none() || query.content_type == label.content_type)
            });
            let expected: Vec<_> = expected.map(|(_, entry)| entry.clone()).collect();
            let found = list_all(rng.choice(&stores).unwrap(), query);
            assert!(
                found.into_iter().map(|entry| (entry.artifact.reference, entry.label)).eq(expected)
            );
        }
        assert_eq!(block_on(stores[0].stats()).unwrap().artifacts, model.len() as u64);
    });
}

#[test]
fn an_id_is_a_name_a_ref_or_a_unique_prefix() {
    let store = Disk::new().open(&Config::default());
    let text = |number: u32| Ref::of(HashId::Blake3, &number.to_le_bytes()).to_string();
    let mut seen = BTreeMap::new();
    let (a, b) = (0..)
        .find_map(|number| Some((seen.insert(text(number)[..11].to_owned(), number)?, number)))
        .unwrap();
    put(&store, "a", &a.to_le_bytes());
    put(&store, "also a", &a.to_le_bytes());
    put(&store, "b", &b.to_le_bytes());

    let (a, name_of) = (text(a), |id: &str| {
        block_on(store.stat(id))
            .map(|entry| entry.label.name.unwrap())
            .map_err(|error| error.kind())
    });
    for id in [&a, &a[7..], &a[..18], &a[7..17], &format!(" {}\n", a.to_uppercase())] {
        assert_eq!(name_of(id), Ok("a".into()), "{id}");
    }
    for id in [&a[..11], &a[..9], "blake3:xyz!", "", &format!("{a}0")] {
        assert_eq!(name_of(id), Err(ErrorKind::InvalidInput), "{id}");
    }
    for id in [&a.replace("blake3", "sha256"), &a[7..10], "A", "a "] {
        assert_eq!(name_of(id), Err(ErrorKind::NotFound), "{id}");
    }
    put(&store, &a[7..17], b"a name wins over digits");
    assert_eq!(name_of(&a[7..17]), Ok(a[7..17].into()));

    assert!(block_on(store.delete(vec!["b".into(), "absent".into()])).is_err());
    assert_eq!(block_on(store.delete(vec!["a".into(), a.clone(), "b".into()])), Ok(3));
    assert_eq!(name_of(&a), Err(ErrorKind::NotFound));
}

#[test]
fn a_label_comes_back_and_one_past_a_limit_is_refused() {
    let store = Disk::new().open(&Config::default());
    let put = |label: &Label, now| block_on(store.put(b"x", label.clone(), HashId::Sha256, now));
    let mut label = Label::named("n".repeat(1024));
    label.tags.extend((0..256).map(|tag| format!("{tag:é>120}")));
    label.meta.extend([("empty".into(), String::new()), ("k".into(), "a\0b".repeat(20_000))]);
    put(&label, 5).unwrap();
    put(&label, 8).unwrap();
    let entry = block_on(store.stat(label.name.as_ref().unwrap())).unwrap();
    assert_eq!((&entry.label, entry.created, entry.modified), (&label, 5, 8));

    let spoilers: [fn(&mut Label); 7] = [
        |label| label.name.as_mut().unwrap().push('n'),
        |label| label.name = Some(String::new()),
        |label| label.name = Some("SHA256:abcd".into()),
        |label| label.content_type = Some("a\0b".into()),
        |label| _ = label.tags.insert("one more".into()),
        |label| _ = label.meta.insert("long".into(), "v".repeat(6000)),
        |label| _ = label.meta.insert(String::new(), String::new()),
    ];
    for spoil in spoilers {
        let mut bad = label.clone();
        spoil(&mut bad);
        assert_eq!(put(&bad, 9).unwrap_err().kind(), ErrorKind::InvalidInput);
    }
    assert_eq!(list_all(&store, Query::default()), [entry]);
}

#[test]
fn a_file_with_the_bytes_of_a_tree_is_still_a_file() {
    let store = Disk::new().open(&Config::default());
    let upload = block_on(store.upload(Kind::Tree, Label::default(), HashId::Blake3)).unwrap();
    let tree = block_on(upload.commit(&[], 0)).unwrap().artifact;
    let file =
        block_on(store.put(b"CAIRNDIR", Label::default(), HashId::Blake3, 0)).unwrap().artifact;
    assert_eq!(tree.reference, file.reference);
    for artifact in [tree, file] {
        assert_eq!(
            block_on(store.find(&file.reference.to_string(), None, artifact.kind))
                .map(|it| it.artifact),
            Ok(artifact)
        );
    }
}
