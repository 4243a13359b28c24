use crate::support::*;
use cairn_core::{
    Change, Config, ErrorKind, Folder, HashId, Kind, Label, Query, Retention, Snapshot, Store,
};
use fastrand::Rng;
use std::collections::BTreeMap;

type Model = BTreeMap<String, Vec<u8>>;

fn snapshot(store: &Store, name: &str) -> Snapshot {
    block_on(store.create_snapshot(name, false, 0)).unwrap()
}

fn contents(store: &Store) -> Model {
    let (mut found, mut query) = (Model::new(), Query::default());
    loop {
        let page = block_on(store.list(&query)).unwrap();
        found.extend(
            page.entries.iter().map(|it| (it.id(), block_on(store.get(&it.id())).unwrap())),
        );
        query.after = page.next;
        if query.after.is_none() {
            return found;
        }
    }
}

fn diff(store: &Store, from: &str, to: Option<&str>) -> Vec<Change> {
    let (mut changes, mut after) = (Vec::new(), None);
    loop {
        let page = block_on(store.diff(from, to, after.as_deref())).unwrap();
        changes.extend(page.changes);
        after = page.next;
        if after.is_none() {
            return changes;
        }
    }
}

#[test]
fn snapshots_diffs_and_restores_agree_with_a_model() {
    for_seeds(12, |rng| {
        let disk = Disk::new();
        let store = disk.open(&cramped());
        let (mut model, mut taken) = (Model::new(), BTreeMap::<String, Model>::new());
        for step in 0..300 {
            let name = format!("name-{}", rng.u8(..40));
            let [from, to] = [0; 2].map(|_| rng.choice(taken.keys()).cloned());
            match (rng.u8(..40), from) {
                (0..3, _) => {
                    _ = taken.insert(snapshot(&store, &step.to_string()).name, model.clone())
                }
                (3, Some(from)) => {
                    block_on(store.delete_snapshot(&from)).unwrap();
                    taken.remove(&from);
                }
                (4, Some(from)) => {
                    let undo = block_on(store.restore(&from, 0)).unwrap().undo;
                    let before = std::mem::replace(&mut model, taken[&from].clone());
                    assert_eq!(undo.is_some(), before != model);
                    taken.extend(undo.map(|undo| (undo.name, before)));
                }
                (5..9, Some(from)) => {
                    let to = to.filter(|_| rng.bool());
                    let (a, b) = (&taken[&from], to.as_ref().map_or(&model, |to| &taken[to]));
                    let names: std::collections::BTreeSet<_> = a.keys().chain(b.keys()).collect();
                    let expected = (names.into_iter().filter(|&name| a.get(name) != b.get(name)))
                        .map(|name| (name.clone(), a.contains_key(name), b.contains_key(name)));
                    let found = (diff(&store, &from, to.as_deref()).into_iter())
                        .map(|it| (it.name.unwrap(), it.before.is_some(), it.after.is_some()));
                    assert_eq!(found.collect::<Vec<_>>(), expected.collect::<Vec<_>>());
                }
                (9, _) => _ = collect_all(&store),
                (10..20, _) if model.remove(&name).is_some() => delete(&store, &name),
                _ => {
                    model.insert(name.clone(), noise(rng, 50));
                    put(&store, &name, &model[&name]);
                }
            }
        }
        let store = disk.open(&cramped());
        assert_eq!(contents(&store), model);
        taken.iter().for_each(|(name, model)| assert_eq!(&contents(&store.at(name)), model));
        assert_sound(&store);

        taken.keys().for_each(|name| _ = block_on(store.delete_snapshot(name)).unwrap());
        model.keys().for_each(|name| delete(&store, name));
        collect_all(&store);
        collect_all(&store);
        assert_eq!([Folder::Data, Folder::Index, Folder::Catalog].map(|it| disk.bytes(it)), [0; 3]);
    });
}

#[test]
fn a_snapshot_and_its_diff_cost_what_changed() {
    let disk = Disk::new();
    let store = disk.open(&Config::default());
    let put_many = |names: std::ops::Range<u32>, now| {
        let put = |name| store.put(b"x", Label::named(format!("{name:06}")), HashId::Blake3, now);
        block_on(futures_util::future::try_join_all(names.map(put))).unwrap();
    };
    (0..50).for_each(|round| put_many(round * 1000..(round + 1) * 1000, 1));
    snapshot(&store, "before");
    (0..10).for_each(|change| put_many(change * 5000..change * 5000 + 1, 2));
    snapshot(&store, "after");
    for _ in 0..2 {
        let cold = disk.open(&Config::default());
        disk.bytes_read.set(0);
        assert_eq!(diff(&cold, "before", Some("after")).len(), 10);
        assert!(disk.bytes_read.get() < 256 * KIB, "{}", disk.bytes_read.get());
        collect_all(&store);
    }
}

#[test]
fn a_large_restore_takes_several_commits() {
    let store = Disk::new().open(&cramped());
    snapshot(&store, "empty");
    let put = |name| store.put(b"x", Label::named(format!("{name:0100}")), HashId::Blake3, 1);
    block_on(futures_util::future::try_join_all((0..3000).map(put))).unwrap();
    let emptied = block_on(store.restore("empty", 0)).unwrap();
    assert_eq!((emptied.changed, contents(&store).len()), (3000, 0));
    assert_eq!(block_on(store.restore(&emptied.undo.unwrap().name, 0)).unwrap().changed, 3000);
    assert_eq!(block_on(store.stats()).unwrap().artifacts, 3000);
}

#[test]
fn a_diff_goes_into_trees_across_pages() {
    let store = Disk::new().open(&Config::default());
    let put_version = |version: u8| {
        block_on(async {
            let mut upload = store.upload(Kind::Tree, Label::named("t"), HashId::Blake3).await?;
            for directory in ["a", "a.b", ["gone", "new"][usize::from(version)]] {
                upload.enter(directory.as_bytes()).await?;
                for file in 0..1500 {
                    let bytes = [version * u8::from(file % 2 == 0)];
                    upload.add_file(format!("{file:04}").as_bytes(), &bytes, false).await?;
                }
                upload.leave().await?;
            }
            upload.add_file(b"run", b"same", version == 1).await?;
            upload.add_link(b"same", b"run").await?;
            upload.commit(&[], 1).await
        })
        .unwrap()
    };
    put_version(0);
    snapshot(&store, "old");
    put_version(1);
    let files = |directory: &'static str, step| {
        (0..1500).step_by(step).map(move |file| format!("{directory}/{file:04}"))
    };
    let mut expected = vec![String::new()];
    expected.extend(files("a", 2).chain(files("a.b", 2)));
    for directory in ["gone", "new"] {
        expected.extend([directory.into()].into_iter().chain(files(directory, 1)));
    }
    expected.push("run".into());
    let path = |change: Change| String::from_utf8(change.path.unwrap_or_default()).unwrap();
    assert_eq!(diff(&store, "old", None).into_iter().map(path).collect::<Vec<_>>(), expected);
}

#[test]
fn retention_keeps_the_last_the_daily_the_weekly_and_the_pinned() {
    const HALF_DAY: u64 = 12 * 60 * 60 * 1000;
    let store = Disk::new().open(&Config::default());
    // From Thursday 1 January 1970 to Friday the 16th.
    for half in 0..32 {
        put(&store, "file", &[half as u8]);
        let name = format!("{}{}", half / 2 + 1, ["am", "pm"][half as usize % 2]);
        block_on(store.create_snapshot(&name, half == 2, half * HALF_DAY)).unwrap();
    }
    assert_eq!(collect_all(&store).pruned, []);
    let mut rules = Retention::default();
    assert_eq!(
        block_on(store.set_retention(Some(rules))).unwrap_err().kind(),
        ErrorKind::InvalidInput
    );
    (rules.last, rules.daily, rules.weekly) = (2, 3, 3);
    block_on(store.set_retention(Some(rules))).unwrap();
    assert_eq!(block_on(store.prune_snapshots(true)).unwrap().len(), 25);
    let report = collect_all(&store);
    assert_eq!((report.pruned.len(), report.removed), (25, 25));
    let names: Vec<_> =
        block_on(store.snapshots()).unwrap().into_iter().map(|it| it.name).collect();
    assert_eq!(names, ["2am", "4pm", "11pm", "14pm", "15pm", "16am", "16pm"]);
    assert_eq!(block_on(store.at("2am").get("file")).unwrap(), [2]);
    assert_eq!(block_on(store.delete_snapshot("2am")).unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[test]
fn ids_differ_between_stores_and_stand_for_names() {
    let disk = Disk::new();
    let store = disk.open(&Config::default());
    let other = Disk::new();
    other.open(&Config::default());
    other.memory.blocks.borrow_mut().clear();
    let (ours, theirs) = (snapshot(&store, "s"), snapshot(&other.open(&Config::default()), "s"));
    assert_ne!(ours.id, theirs.id);
    let digits = hex::encode_upper(&ours.id[..2]);
    assert!(block_on(store.pin_snapshot(&digits, true)).unwrap().is_pinned);
    assert_eq!(
        block_on(store.create_snapshot("s", false, 0)).unwrap_err().kind(),
        ErrorKind::InvalidInput
    );
    assert_eq!(block_on(store.at("absent").stat("x")).unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn damage_that_only_a_snapshot_has_is_reported_and_repaired() {
    let disk = Disk::new();
    let store = disk.open(&cramped());
    put(&store, "old", &noise(&mut Rng::with_seed(1), 10 * KIB));
    snapshot(&store, "kept");
    delete(&store, "old");
    (0..100).for_each(|round| _ = put(&store, "churn", &[round]));
    for folder in [Folder::Data, Folder::Catalog] {
        let key = disk.keys(folder)[0];
        let mut block = disk.block(key);
        block[40] ^= 1;
        disk.replace(key, block);
    }
    let places = |damaged: Vec<cairn_core::Damage>| -> Vec<_> {
        damaged.into_iter().map(|it| (it.snapshot.unwrap(), it.name)).collect()
    };
    let found = places(block_on(store.verify(None, &|_, _| ())).unwrap().damaged);
    assert_eq!(found, [("kept".into(), None), ("kept".into(), Some("old".into()))]);
    assert_eq!(places(block_on(store.repair(&|_, _| ())).unwrap().damaged), found[1..]);
    put(&store, "again", &noise(&mut Rng::with_seed(1), 10 * KIB));
    assert_sound(&store);
}
