use crate::support::*;
use cairn_core::{Domain, ErrorKind, Publication, Ref, Retention, Update};
use cairn_pel::{Filter, Trust};
use serde_json::json;
use std::collections::BTreeMap;

const SECRET: [u8; 32] = [7; 32];

fn registry(bench: &Bench, at: Option<&str>, filter: Filter) -> Vec<Ref> {
    let view = at.map_or_else(|| bench.store.clone(), |at| bench.store.at(at));
    let (records, next) = block_on(cairn_pel::receipts(&view, &filter, None)).unwrap();
    assert_eq!(next, None);
    records.iter().map(|record| record.reference).collect()
}

fn certify(bench: &Bench, id: impl ToString) -> cairn_core::Result<String> {
    let (id, publication) = (id.to_string(), Publication::default());
    block_on(cairn_pel::certify(&bench.store, bench, &id, &SECRET, publication)).map(|it| it.1)
}

#[test]
fn each_domain_keeps_its_receipts_and_their_inputs_to_its_own_horizon() {
    let bench = Bench::new();
    let [internal, published, certified] = [1, 2, 3].map(|seed| {
        bench.put("input", &noise(seed, MIB));
        let ran =
            bench.run(&program(1, json!({ "out": { "op": "hash", "in": ["$0"] } })), &["input"]);
        bench.delete("input");
        bench.delete(ran.outputs[0].reference);
        ran.receipt
    });
    bench.publish(published, false);
    certify(&bench, certified).unwrap();
    let survivors = |now| {
        bench.collect(now);
        let replays = [internal, published, certified].map(|it| bench.replay(it).is_ok());
        (replays, bench.bytes() / MIB)
    };
    assert_eq!(survivors(29 * DAY), ([true, true, true], 3));
    assert_eq!(survivors(9999 * DAY), ([false, true, true], 2));
    block_on(bench.store.set_horizon(Domain::Published, Some(DAY))).unwrap();
    assert_eq!(survivors(DAY), ([false, false, true], 1));
    bench.delete(certified);
    assert_eq!(survivors(0), ([false, false, false], 0));
}

#[test]
fn only_a_published_receipt_may_be_exported_and_never_its_workings() {
    let bench = Bench::stocked();
    block_on(bench.store.create_snapshot("before", false, 0)).unwrap();
    let run = || {
        let (program, inputs) = (inverting_both().to_string(), ["probe", "a", "b"]);
        let at = Some("before".into());
        bench.submit(program.as_bytes(), &inputs, |it| (it.at, it.is_fresh) = (at, true)).unwrap()
    };
    let state = |receipt| {
        let entry = block_on(bench.store.receipt(receipt)).unwrap().unwrap();
        (entry.is_exportable(), entry.pins.len())
    };
    let receipt = run().receipt;
    assert_eq!(state(receipt), (false, 6));
    bench.publish(receipt, false);
    assert_eq!(state(receipt), (true, 5));
    assert_eq!(state(run().receipt), (true, 5));
}

#[test]
fn a_receipt_pins_its_snapshot_only_while_it_is_in_the_present() {
    let bench = Bench::stocked();
    let taken = block_on(bench.store.create_snapshot("old", false, 0)).unwrap();
    bench.put("a", b"changed");
    let program = joining().to_string();
    let at_old = bench.submit(program.as_bytes(), &["a", "b"], |it| it.at = Some("old".into()));
    let at_old = bench.replay(at_old.unwrap().receipt).unwrap();
    assert_eq!(bench.get(at_old.receipt.outputs[0].reference), b"first filesecond file");
    assert_eq!(at_old.receipt.snapshot, taken.id);
    let present = bench.run(&joining(), &["a", "b"]).receipt;
    bench.publish(present, true);
    bench.publish(present, true);
    block_on(bench.store.create_snapshot("newest", false, 0)).unwrap();

    let mut rules = Retention::default();
    rules.last = 1;
    block_on(bench.store.set_retention(Some(rules))).unwrap();
    let left = || {
        bench.collect(0);
        block_on(bench.store.snapshots()).unwrap().iter().map(|it| it.is_held).collect::<Vec<_>>()
    };
    assert_eq!(left(), [true, true, false]);
    assert!(
        block_on(bench.store.delete_snapshot("old")).unwrap_err().message().contains("receipts")
    );
    // Both receipts are still in the newest snapshot, and hold nothing from there.
    bench.delete(at_old.reference);
    bench.delete(present);
    assert_eq!(left(), [false]);
}

#[test]
fn a_false_receipt_is_corrupt() {
    let bench = Bench::stocked();
    let ran = bench.run(&joining(), &["a", "b"]);
    let text = String::from_utf8(bench.get(ran.receipt)).unwrap();
    let (output, other) = (ran.outputs[0].reference.to_string(), bench.put("c", b"other file"));
    let (input, configuration) = (bench.put("a", b"first file"), &text[18..82]);
    for false_text in [
        text.replace(&output, &other),
        text.replace(&input, &other),
        text.replace("\"size\":10", "\"size\":9"),
        text.replace("\"size\":21", "\"size\":20"),
        text.replace(configuration, &"0".repeat(64)),
        text[..text.len() - 1].into(),
    ] {
        bench.put("claim", false_text.as_bytes());
        assert_eq!(bench.replay("claim").unwrap_err().kind(), ErrorKind::Corrupt, "{false_text}");
        assert_eq!(certify(&bench, "claim").unwrap_err().kind(), ErrorKind::Corrupt);
    }
    assert_eq!(bench.replay("a").unwrap_err().kind(), ErrorKind::InvalidInput);
    assert!(bench.has(ran.outputs[0].reference) && bench.replay(&output).is_ok());
}

#[test]
fn a_certificate_counts_only_if_it_is_true_and_its_key_is_trusted() {
    // The first test vector of RFC 8032.
    let secret =
        hex::FromHex::from_hex("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60");
    let bench = Bench::stocked();
    let stranger = block_on(cairn_pel::public_key(&bench, &secret.unwrap())).unwrap();
    assert_eq!(stranger, "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a");

    let [signed, other] = [["a", "b"], ["b", "a"]].map(|it| bench.run(&joining(), &it).receipt);
    let key = certify(&bench, signed).unwrap();
    let check = |receipt: Ref, key: &String| {
        let trust = Trust::new(std::slice::from_ref(key), true).unwrap();
        let checked =
            block_on(cairn_pel::check(&bench.store, &bench, &receipt.to_string(), &trust));
        checked.map(drop).map_err(|error| error.kind())
    };
    assert_eq!(check(signed, &key.to_uppercase()), Ok(()));
    assert_eq!(check(signed, &stranger), Err(ErrorKind::Corrupt));
    assert_eq!(check(other, &key), Err(ErrorKind::Corrupt));
    assert_eq!(bench.publish(signed, false).domain(), Some(Domain::Certified));

    let meta = block_on(bench.store.receipt(signed)).unwrap().unwrap().label.meta;
    for copied in [1, 2] {
        let mut update = Update::default();
        update.meta =
            meta.clone().into_iter().take(copied).map(|(key, it)| (key, Some(it))).collect();
        block_on(bench.store.update(&other.to_string(), update, 0)).unwrap();
        assert_eq!(bench.replay(other).unwrap_err().kind(), ErrorKind::Corrupt);
    }
}

#[test]
fn registries_and_traces_are_views_of_one_snapshot() {
    let bench = Bench::stocked();
    let program = joining().to_string();
    let run = |inputs: [&str; 2], name: &str| {
        bench
            .submit(program.as_bytes(), &inputs, |it| it.names = vec![name.into()])
            .unwrap()
            .receipt
    };
    let first = run(["a", "b"], "middle");
    block_on(bench.store.create_snapshot("early", false, 0)).unwrap();
    let second = run(["middle", "middle"], "\"last\"\n");
    bench.publish(second, false);

    let of = |id: &str| Some(id.to_owned());
    assert_eq!(registry(&bench, Some("early"), Filter::default()), [first]);
    assert_eq!(
        registry(&bench, None, Filter { input: of("middle"), ..Filter::default() }),
        [second]
    );
    assert_eq!(
        registry(&bench, None, Filter { output: of("middle"), ..Filter::default() }),
        [first]
    );
    let published = Filter { domain: Some(Domain::Published), ..Filter::default() };
    assert_eq!(registry(&bench, None, published), [second]);

    let trace = |id: &str, depth| block_on(cairn_pel::trace(&bench.store, id, depth)).unwrap();
    let without_refs = |text: String| {
        let word =
            |word: &str| if word.starts_with("blake3:") { "#".into() } else { word.to_owned() };
        text.lines()
            .map(|line| line.split(' ').map(word).collect::<Vec<_>>().join(" "))
            .collect::<Vec<_>>()
    };
    let expected = [
        r#"# "\"last\"\n""#,
        r#"└─ made by # (published)"#,
        r#"   ├─ program #"#,
        r#"   ├─ input # "middle""#,
        r#"   │  └─ made by # (internal)"#,
        r#"   │     ├─ program #"#,
        r#"   │     ├─ input # "a""#,
        r#"   │     └─ input # "b""#,
        r#"   └─ input # "middle" (as above)"#,
    ];
    assert_eq!(without_refs(trace("\"last\"\n", None).to_text()), expected);
    let descendants =
        |depth| trace("a", depth).descendants.iter().map(|it| it.reference).collect::<Vec<_>>();
    assert_eq!((descendants(None), descendants(Some(1))), (vec![first, second], vec![first]));
    assert!(trace("a", Some(1)).is_cut_short && !trace("a", Some(2)).is_cut_short);
    let dot = trace("middle", None).to_dot();
    assert_eq!(dot.matches(" -> ").count(), 6);
    assert!(dot.contains(r#"\n\"\\\"last\\\"\\n\""]"#), "{dot}");
}

#[test]
fn a_projection_that_follows_the_feed_agrees_with_the_store() {
    let (bench, mut rng) = (Bench::new(), fastrand::Rng::with_seed(1));
    let (mut model, mut projection) = (BTreeMap::new(), BTreeMap::new());
    let (mut cursor, mut resets, mut pages) = ("0".to_owned(), 0, 0);
    for round in 0..40 {
        for _ in 0..if round == 0 { 1500 } else { rng.usize(..20) } {
            let name = rng.usize(..1500).to_string();
            if rng.u8(..3) == 0 && model.remove(&name).is_some() {
                bench.delete(&name);
            } else {
                model.insert(name.clone(), bench.put(&name, &noise(rng.u64(..), 4)));
            }
        }
        if round % 16 == 15 {
            bench.collect(0);
        }
        // Commits come between the pages, too.
        loop {
            let feed = block_on(bench.store.feed(&cursor)).unwrap();
            if feed.is_reset {
                (projection, resets) = (BTreeMap::new(), resets + 1);
            }
            for event in feed.events {
                match event.entry {
                    Some(it) => projection.insert(event.id, it.artifact.reference.to_string()),
                    None => projection.remove(&event.id),
                };
            }
            (cursor, pages) = (feed.cursor, pages + u32::from(feed.has_more));
            if round < 39 || !feed.has_more {
                break;
            }
        }
    }
    assert!(model == projection && resets > 0 && pages > 0, "{resets} resets, {pages} pages");
    assert_eq!(block_on(bench.store.feed("now")).unwrap().events, []);
    assert_eq!(block_on(bench.store.feed("99999")).unwrap_err().kind(), ErrorKind::InvalidInput);
}
