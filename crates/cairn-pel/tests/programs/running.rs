use crate::support::*;
use cairn_core::{Access, ErrorKind, HashId, Kind, Label, Ref};
use cairn_pel::Program;
use serde_json::json;

#[test]
fn a_program_has_one_encoding_however_it_was_saved() {
    let tidy = r#"{"inputs":0,"nodes":{"é":{"op":"constant","text":"😀"}},"outputs":["é"]}"#;
    let loose = "{ \"outputs\": [ \"\\u00e9\" ],\r\n\t\"nodes\": { \"é\": { \"text\": \"😀\", \
                 \"op\": \"constant\" } }, \"inputs\": 0 }\r\n";
    for text in [loose.to_owned(), format!("\u{feff}{loose}")] {
        let wide = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
        for bytes in [text.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            assert_eq!(Program::parse(&bytes).unwrap().canonical, tidy.as_bytes());
        }
    }
}

#[test]
fn a_repeated_run_is_cached_and_writes_nothing() {
    let bench = Bench::stocked();
    let first = bench.run(&joining(), &["a", "b"]);
    let before = bench.bytes();
    let second = bench.run(&joining(), &["a", "b"]);
    assert_eq!((first.is_cached, second.is_cached, bench.bytes()), (false, true, before));
    assert_eq!((&first.outputs, first.receipt), (&second.outputs, second.receipt));
    assert!(!bench.run(&joining(), &["b", "a"]).is_cached);

    let program = joining().to_string();
    let named = bench.submit(program.as_bytes(), &["a", "b"], |it| it.names = vec!["both".into()]);
    assert!(named.unwrap().is_cached);
    assert_eq!(bench.get("both"), b"first filesecond file");
    let fresh = bench.submit(program.as_bytes(), &["a", "b"], |it| it.is_fresh = true).unwrap();
    assert_eq!((fresh.is_cached, fresh.computed, fresh.reused), (false, 1, 0));
}

#[test]
fn changing_one_input_reruns_only_what_depends_on_it_even_after_a_collection() {
    let bench = Bench::stocked();
    let first = bench.run(&inverting_both(), &["probe", "a", "b"]);
    assert_eq!((first.computed, first.reused), (3, 0));
    let questions = bench.questions.take();
    bench.put("b", b"other file");
    bench.collect(DAY);
    let second = bench.run(&inverting_both(), &["probe", "a", "b"]);
    assert_eq!((second.computed, second.reused, bench.questions.get()), (2, 1, questions / 2));
    assert_eq!(bench.get(second.outputs[0].reference), inverse(b"first fileother file"));
}

#[test]
fn what_has_been_collected_is_computed_again() {
    let bench = Bench::stocked();
    let first = bench.run(&inverting_both(), &["probe", "a", "b"]);
    bench.delete(first.receipt);
    bench.delete(first.outputs[0].reference);
    bench.collect(0);
    let second = bench.run(&inverting_both(), &["probe", "a", "b"]);
    assert_eq!((second.is_cached, second.reused, &second.outputs), (false, 0, &first.outputs));
    bench.collect(0);
}

#[test]
fn concat_and_slice_share_stored_chunks() {
    let (bench, bytes) = (Bench::new(), noise(1, 16 * MIB));
    bench.put("large", &bytes);
    let before = bench.bytes();
    let rest = json!({ "op": "slice", "in": ["$0"], "offset": 1001 });
    let nodes = json!({ "rest": rest, "out": { "op": "concat", "in": ["$0", "rest"] } });
    assert!(bench.output(&program(1, nodes), &["large"]) == [&bytes, &bytes[1001..]].concat());
    assert!(bench.bytes() - before < MIB / 2, "{} bytes are new", bench.bytes() - before);
}

#[test]
fn a_chain_of_10_000_nodes_needs_no_deep_stack() {
    let work = || {
        let (bench, bytes) = (Bench::new(), noise(2, 20_000));
        bench.put("long", &bytes);
        bench.put("dot", b".");
        let first = json!({ "op": "slice", "in": ["$0"] });
        let grow =
            chain(10_000, first.clone(), |last| json!({ "op": "concat", "in": [last, "$1"] }));
        let grown = bench.output(&program(2, grow), &["long", "dot"]);
        assert!(grown == [bytes.clone(), vec![b'.'; 10_000]].concat());
        let cut = chain(
            10_000,
            first.clone(),
            |last| json!({ "op": "slice", "in": [last], "offset": 1 }),
        );
        assert!(bench.output(&program(1, cut), &["long"]) == bytes[10_000..]);

        let hashes = chain(10_000, first, |last| json!({ "op": "hash", "in": [last] }));
        let rehash = |bytes: Vec<u8>, _| Ref::of(HashId::Blake3, &bytes).to_string().into_bytes();
        assert_eq!(bench.output(&program(1, hashes), &["long"]), (0..10_000).fold(bytes, rehash));
    };
    std::thread::Builder::new().stack_size(512 << 10).spawn(work).unwrap().join().unwrap();
}

#[test]
fn a_built_tree_is_the_one_that_a_put_gives() {
    for hash in HashId::ALL {
        let bench = Bench::stocked();
        let put = block_on(async {
            let mut upload = bench.store.upload(Kind::Tree, Label::named("put"), hash).await?;
            upload.add_file(b"z", b"first file", true).await?;
            upload.enter(b"inner").await?;
            upload.add_file(b"y", b"second file", false).await?;
            upload.leave().await?;
            upload.commit(&[], 0).await
        });
        let nodes = json!({
            "inner": { "op": "select", "in": ["$1"], "path": "./inner/" },
            "out": { "op": "tree", "in": ["$0", "inner"], "names": ["z", "inner"], "executable": ["z"] },
        });
        let mut building = program(2, nodes);
        building["hash"] = hash.name().into();
        assert_eq!(bench.run(&building, &["a", "put"]).outputs, [put.unwrap().artifact]);
    }
}

#[test]
fn a_step_seeks_in_its_inputs_and_sees_no_real_world() {
    let bench = Bench::stocked();
    bench.put("large", &[noise(3, 3 * MIB), b"tail".into()].concat());
    let tail = json!({ "out": { "op": "wasm", "in": ["$0", "$1", "$2"], "args": ["tail"] } });
    assert_eq!(bench.output(&program(3, tail), &["probe", "a", "large"]), b"tail");
    let world = bench.output(&probing("world"), &["probe", "a"]);
    assert_eq!(world, b"time 0 random e220a8397b1dcdaf opened 0 home 0");
}

#[test]
fn a_step_s_output_may_be_larger_than_memory_and_feed_the_next() {
    let (bench, bytes) = (Bench::stocked(), noise(4, 18 * MIB + 8));
    let reference = bench.put("large", &bytes);
    let invert = |input| json!({ "op": "wasm", "in": ["$0", input], "args": ["invert"] });
    let ran = bench
        .run(&program(2, json!({ "x": invert("$1"), "out": invert("x") })), &["probe", "large"]);
    assert_eq!(ran.outputs[0].reference.to_string(), reference);

    bench.publish(ran.receipt, false);
    bench.collect(0);
    assert!(bench.bytes() < 19 * MIB, "a published receipt keeps no workings");
    Bench::on(bench.io.clone(), Access::Read).replay(ran.receipt).unwrap();
    bench.replay(ran.receipt).unwrap();
}

#[test]
fn a_collection_in_the_middle_of_a_run_leaves_no_hole() {
    // The output is there as garbage, which the run shares and the collector takes.
    let bench = Bench::stocked();
    let bytes = noise(5, MIB);
    bench.put("large", &bytes);
    bench.put("garbage", &[&bytes[..], b"first file"].concat());
    bench.put("more garbage", b"first filesecond file");
    ["garbage", "more garbage"].into_iter().for_each(|name| bench.delete(name));
    let nodes = json!({
        "long": { "op": "concat", "in": ["$3", "$1"] },
        "short": { "op": "concat", "in": ["$1", "$2"] },
        "pair": { "op": "tree", "in": ["long", "short"], "names": ["long", "short"] },
        "step": { "op": "wasm", "in": ["$0", "$1"], "args": ["invert"] },
        "out": { "op": "tree", "in": ["pair", "step"], "names": ["pair", "step"] },
    });
    bench
        .meddler
        .replace(Some(Box::new(|store| Box::pin(async move { collect(&store, 0).await }))));
    let ran = bench.run(&program(4, nodes), &["probe", "a", "b", "large"]);
    assert_eq!(block_on(bench.store.verify(None, &|_, _| ())).unwrap().damaged, []);
    bench.replay(ran.receipt).unwrap();
}

#[test]
fn an_input_that_is_collected_under_a_run_is_not_found() {
    let bench = Bench::stocked();
    bench.meddler.replace(Some(Box::new(|store| {
        Box::pin(async move {
            store.delete(vec!["a".into()]).await.unwrap();
            collect(&store, 0).await;
        })
    })));
    let failed = bench.submit(probing("invert").to_string().as_bytes(), &["probe", "a"], |_| ());
    assert_eq!(failed.unwrap_err().kind(), ErrorKind::NotFound);
    bench.collect(0);
}
