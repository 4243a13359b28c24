use crate::support::*;
use cairn_core::{
    Config, Embedding, HashId, Kind, Label, Query, Reason, Result, Store, Terms, Update, Vector,
};
use fastrand::Rng;
use std::collections::BTreeMap;

fn put_with(
    store: &Store,
    label: Label,
    bytes: &[u8],
    adjust: impl FnOnce(&mut Terms),
) -> Result<()> {
    let mut terms = Terms::default();
    adjust(&mut terms);
    let upload = block_on(store.upload(Kind::File, label, HashId::Blake3))?;
    block_on(upload.with_terms(terms).commit(bytes, 1)).map(drop)
}

fn embed(store: &Store, name: &str, model: &str, values: &[f32]) -> Result<()> {
    let embedding = Embedding::new(model.into(), Vector::dense(values)?)?;
    put_with(store, Label::named(name), b"", |terms| terms.embedding = Some(embedding))
}

fn update(store: &Store, id: &str, adjust: impl FnOnce(&mut Update)) -> Result<()> {
    let mut update = Update::default();
    adjust(&mut update);
    block_on(store.update(id, update, 2)).map(drop)
}

fn names(store: &Store, adjust: impl FnOnce(&mut Query)) -> String {
    let mut query = Query::default();
    adjust(&mut query);
    block_on(store.list(&query)).unwrap().entries.iter().map(|entry| entry.id()).collect()
}

fn reason<T: std::fmt::Debug>(result: Result<T>) -> Reason {
    result.unwrap_err().reason().unwrap()
}

#[test]
fn each_word_of_a_label_finds_its_entry_until_it_is_changed() {
    let store = Disk::new().open(&cramped());
    for (name, filename) in [("a", "report-2"), ("b", "report-1"), ("c", "notes")] {
        let mut label = Label::named(name);
        (label.filename, label.creator) = (Some(filename.into()), Some("ann".into()));
        label.links.insert(format!("task:{name}"));
        label.meta.extend([("kept".into(), "1".into()), ("gone".into(), "2".into())]);
        put_with(&store, label, b"x", |_| ()).unwrap();
    }
    assert_eq!(names(&store, |query| query.filename = Some("rep".into())), "ba");
    update(&store, "a", |it| {
        (it.creator, it.filename) = (Some(Some("bo".into())), Some(None));
        (it.remove_links, it.add_links) = (vec!["task:a".into()], vec!["task:b".into()]);
        it.meta.insert("gone".into(), None);
    })
    .unwrap();
    assert_eq!(names(&store, |query| query.filename = Some("rep".into())), "b");
    assert_eq!(names(&store, |query| query.creator = Some("ann".into())), "bc");
    assert_eq!(names(&store, |query| query.link = Some("task:a".into())), "");
    assert_eq!(names(&store, |query| query.link = Some("task:b".into())), "ab");
    assert_eq!(
        names(&store, |it| (it.link, it.creator) = (Some("task:b".into()), Some("bo".into()))),
        "a"
    );
    let entry = block_on(store.stat("a")).unwrap();
    assert_eq!((entry.created, entry.modified, entry.label.meta.len()), (1, 2, 1));

    let too_much =
        update(&store, "a", |it| _ = it.meta.insert("big".into(), Some("x".repeat(64 * KIB))));
    assert_eq!(reason(too_much), Reason::Limit);
    assert_eq!(block_on(store.stat("a")).unwrap(), entry);
}

#[test]
fn quotas_and_conditions_are_judged_at_the_commit() {
    let disk = Disk::new();
    let (store, other) = (disk.open(&Config::default()), disk.open(&Config::default()));
    let of_tenant = |name| {
        let mut label = Label::named(name);
        label.tenant = Some("t".into());
        label
    };
    block_on(store.set_quota("t", Some(3 * MIB as u64))).unwrap();
    let mut slow = block_on(store.upload(Kind::File, of_tenant("slow"), HashId::Blake3)).unwrap();
    block_on(slow.write(&noise(&mut Rng::with_seed(1), 2 * MIB))).unwrap();
    put_with(&other, of_tenant("a"), &vec![0; 2 * MIB], |_| ()).unwrap();
    assert_eq!(reason(block_on(slow.commit(&[], 1))), Reason::Quota);
    assert!(disk.bytes(cairn_core::Folder::Data) < KIB);

    put_with(&store, of_tenant("a"), &vec![0; 3 * MIB], |_| ()).unwrap();
    put(&store, "free", b"x");
    assert_eq!(
        reason(update(&store, "free", |it| it.tenant = Some(Some("t".into())))),
        Reason::Quota
    );
    block_on(store.set_quota("t", Some(1))).unwrap();
    put_with(&store, of_tenant("a"), b"less", |_| ()).unwrap();
    let tenant = &block_on(other.stats()).unwrap().tenants[0];
    assert_eq!(
        (&tenant.name[..], tenant.artifacts, tenant.size, tenant.limit),
        ("t", 1, 4, Some(1))
    );

    assert_eq!(
        reason(put_with(&store, Label::named("a"), b"", |it| it.only_new = true)),
        Reason::Exists
    );
    assert_eq!(
        reason(put_with(&store, Label::named("z"), b"", |it| it.max_artifacts = Some(2))),
        Reason::Count
    );
    put_with(&store, Label::named("a"), b"", |it| it.max_artifacts = Some(2)).unwrap();
}

fn cosine(a: &[f32], b: &[f32]) -> f64 {
    let dot =
        |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(&a, &b)| a as f64 * b as f64).sum::<f64>();
    let lengths = dot(a, a).sqrt() * dot(b, b).sqrt();
    if lengths > 0.0 { dot(a, b) / lengths } else { 0.0 }
}

#[test]
fn a_search_agrees_with_a_plain_reference_while_vectors_change() {
    for_seeds(24, |rng| {
        let mut config = cramped();
        config.vector_bytes = rng.choice([0, 3000, MIB]).unwrap();
        let store = Disk::new().open(&config);
        let (dimensions, centre) = (rng.usize(1..70), rng.choice([0.0, 0.0, 20.0]).unwrap());
        let vector = |rng: &mut Rng| {
            let (scale, zeros) =
                (rng.choice([1e-42, 1.0, 1e36]).unwrap(), rng.choice([0, 0, 8]).unwrap());
            let mut value =
                || if rng.u8(..10) < zeros { 0.0 } else { (centre + rng.f32() - 0.5) * scale };
            (0..dimensions).map(|_| value()).collect::<Vec<f32>>()
        };
        let mut model = BTreeMap::new();
        for _ in 0..400 {
            let (name, values) = (rng.u8(..150).to_string(), vector(rng));
            match rng.u8(..10) {
                0 if model.remove(&name).is_some() => delete(&store, &name),
                1 => {
                    embed(&store, &name, "other", &values).unwrap();
                    model.remove(&name);
                }
                2 => {
                    let (limit, query) = (rng.usize(..12), Vector::dense(&values).unwrap());
                    let found = block_on(store.search(Some("m"), &query, limit)).unwrap();
                    let mut best: Vec<_> =
                        model.values().map(|it: &Vec<_>| cosine(it, &values)).collect();
                    best.sort_by(|a, b| b.total_cmp(a));
                    assert_eq!(found.len(), limit.min(best.len()));
                    for (found, best) in found.iter().zip(best) {
                        assert!((found.similarity as f64 - best).abs() < 2e-7);
                        assert!((cosine(&model[&found.entry.id()], &values) - best).abs() < 2e-7);
                    }
                }
                _ => {
                    embed(&store, &name, "m", &values).unwrap();
                    assert_eq!(
                        block_on(store.embedding(&name)).unwrap().vector().to_dense(),
                        values
                    );
                    model.insert(name, values);
                }
            }
        }
    });
}

#[test]
fn bad_vectors_each_get_their_own_error() {
    let store = Disk::new().open(&Config::default());
    let search = |model, values: &[f32]| block_on(store.search(model, &Vector::dense(values)?, 5));
    assert_eq!(search(None, &[1.0]).unwrap(), []);
    embed(&store, "a", "m", &[1.0]).unwrap();
    embed(&store, "a", "m", &[1.0, 0.0]).unwrap();
    embed(&store, "b", "m", &[1.0, 1.0]).unwrap();
    assert_eq!(reason(embed(&store, "a", "m", &[1.0])), Reason::Dimension);
    assert_eq!(reason(embed(&store, "a", "m", &[])), Reason::Dimension);
    assert_eq!(reason(embed(&store, "a", "m", &[1.0, f32::NAN])), Reason::NotFinite);
    assert_eq!(reason(embed(&store, "a", "m", &[1.0; 16_385])), Reason::Limit);
    assert_eq!(reason(Vector::sparse(3, &[3], &[1.0])), Reason::Dimension);
    assert!(Vector::sparse(3, &[1, 1], &[1.0, 1.0]).is_err());
    assert_eq!(reason(search(None, &[1.0; 3])), Reason::Dimension);
    assert_eq!(search(None, &[1.0, 0.0]).unwrap().len(), 2);

    embed(&store, "c", "rival", &[1.0, 0.0]).unwrap();
    assert!(search(None, &[1.0, 0.0]).unwrap_err().message().contains("name one"));
    block_on(store.create_snapshot("s", false, 0)).unwrap();
    update(&store, "b", |it| it.embedding = Some(None)).unwrap();
    assert_eq!(block_on(store.similar("a", 5)).unwrap(), []);
    block_on(store.restore("s", 0)).unwrap();
    let similar = block_on(store.similar("a", 5)).unwrap();
    assert_eq!(similar.iter().map(|it| it.entry.id()).collect::<Vec<_>>(), ["b"]);
}

#[test]
fn a_long_upload_that_would_be_refused_is_refused_early() {
    let store = Disk::new().open(&Config::default());
    let of_tenant = |mut label: Label| {
        label.tenant = Some("t".into());
        label
    };
    let piece = vec![0; MIB];
    let stream = |label, adjust: fn(&mut Terms), pieces| {
        let mut terms = Terms::default();
        adjust(&mut terms);
        block_on(async {
            let upload = store.upload(Kind::File, label, HashId::Blake3).await;
            let mut upload = upload.unwrap().with_terms(terms);
            for _ in 0..pieces {
                upload.write(&piece).await?;
            }
            Ok(upload)
        })
    };
    block_on(store.set_quota("t", Some(10 * MIB as u64))).unwrap();
    // What takes the place of an entry may use its room.
    for label in [Label::default(), Label::named("a")].map(of_tenant) {
        for _ in 0..2 {
            block_on(stream(label.clone(), |_| (), 5).unwrap().commit(&[], 1)).unwrap();
        }
    }
    let refusal = |label, adjust, pieces| reason(stream(label, adjust, pieces).map(drop));
    assert_eq!(refusal(of_tenant(Label::named("b")), |_| (), 4), Reason::Quota);
    assert_eq!(refusal(of_tenant(Label::default()), |_| (), 12), Reason::Quota);
    assert_eq!(refusal(Label::named("a"), |it| it.only_new = true, 4), Reason::Exists);
    assert_eq!(refusal(Label::named("b"), |it| it.max_artifacts = Some(2), 4), Reason::Count);
}
