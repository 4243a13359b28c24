use crate::forger::Forger;
use crate::support::*;
use cairn_core::{ErrorKind, HashId, Label};
use cairn_pel::Program;
use serde_json::{Value, json};

fn assert_refused(bench: &Bench, program: &Value, inputs: &[&str], words: &[&str]) {
    let error = bench.refusal(program, inputs);
    assert_eq!(error.kind(), ErrorKind::InvalidInput, "{error}");
    assert!(words.iter().all(|word| error.message().contains(word)), "{words:?}: {error}");
}

#[test]
fn a_bad_node_is_named_and_nothing_is_written() {
    let bench = Bench::stocked();
    let step =
        |mode| json!({ "op": "wasm", "in": ["$0", "$1"], "args": [mode], "fuel": 20_000_000 });
    for (bad, why) in [
        (json!({ "op": "concat", "in": ["bad"] }), "cycle"),
        (json!({ "op": "concat", "in": ["out"] }), "cycle"),
        (json!({ "op": "reverse", "in": ["$1"] }), "unknown op \"reverse\""),
        (json!({ "in": ["$1"] }), "\"op\" is missing"),
        (json!({ "op": "slice", "in": ["$1"], "lenght": 1 }), "unknown field \"lenght\""),
        (json!({ "op": "select", "in": ["$1"], "pth": "x" }), "unknown field \"pth\""),
        (json!({ "op": "slice", "in": ["$1", "$1"] }), "takes 1, not 2"),
        (json!({ "op": "concat" }), "at least 1"),
        (json!({ "op": "concat", "in": ["$2"] }), "none of the 2 inputs"),
        (json!({ "op": "concat", "in": ["ghost"] }), "no node \"ghost\""),
        (json!({ "op": "concat", "in": ["good.1"] }), "no output 1"),
        (json!({ "op": "slice", "in": ["$1"], "offset": 11 }), "out of range"),
        (json!({ "op": "slice", "in": ["$1"], "offset": 1, "length": u64::MAX }), "out of range"),
        (json!({ "op": "slice", "in": ["$1"], "offset": -1 }), "whole number"),
        (json!({ "op": "slice", "in": ["$1"], "offset": 0.5 }), "whole number"),
        (json!({ "op": "constant", "hex": "abc" }), "hex digits"),
        (json!({ "op": "hash", "in": ["$1"], "algorithm": "md5" }), "unknown hash"),
        (json!({ "op": "select", "in": ["$1"], "path": "x" }), "not a tree"),
        (json!({ "op": "select", "in": ["good"], "path": "y" }), "has no \"y\""),
        (json!({ "op": "concat", "in": ["good"] }), "is a tree"),
        (json!({ "op": "tree", "in": ["$1"], "names": [".."] }), "cannot be a name"),
        (json!({ "op": "tree", "in": ["$1", "$1"], "names": ["x", "x"] }), "two entries"),
        (json!({ "op": "call", "in": ["$1"] }), "invalid program"),
        (json!({ "op": "call", "in": ["text"] }), "submitted as an input"),
        (json!({ "op": "wasm", "in": ["$1"] }), "no WebAssembly"),
        (json!({ "op": "wasm", "in": ["$0"], "memory": 65536 }), "cannot start"),
        (step("loop"), "used up its fuel"),
        (step("trap"), "trapped"),
        (step("grow"), "more than its 67108864 bytes"),
        (step("what"), "status 3, after saying \"no such mode: what\""),
    ] {
        let nodes = json!({
            "good": { "op": "tree", "in": ["text"], "names": ["x"] },
            "text": { "op": "constant", "text": joining().to_string() },
            "bad": bad,
            "out": { "op": "tree", "in": ["good", "bad"], "names": ["good", "bad"] },
        });
        assert_refused(&bench, &program(2, nodes), &["probe", "a"], &["\"bad\"", why]);
    }
    assert_refused(&bench, &joining(), &["a"], &["takes 2, not 1"]);
    assert_eq!(bench.refusal(&joining(), &["a", "ghost"]).kind(), ErrorKind::NotFound);
}

#[test]
fn a_malformed_program_says_what_is_wrong() {
    for (text, why) in [
        ("", "bad JSON"),
        ("[]", "must be an object"),
        (r#"{"inputs":0,"nodes":{"x":{},"x":{}},"outputs":["x"]}"#, "\"x\" appears twice"),
        (r#"{"inputs":0,"nodes":{},"outputs":[]}"#, "\"outputs\" must be"),
        (r#"{"inputs":0,"node":{},"outputs":["x"]}"#, "unknown field \"node\""),
        (r#"{"inputs":1,"nodes":{"x":{"op":"hash","in":["x"]}},"outputs":["$0"]}"#, "cycle"),
        (r#"{"inputs":1,"nodes":{},"outputs":["$0"],"semantics":2}"#, "another Cairn"),
        (&"[".repeat(100_000), "recursion limit"),
        (&format!("[{}0]", "{},".repeat(150_001)), "more than 150000 objects"),
        (&format!("[{}0]", "0,".repeat(1_500_000)), "more than 1500000 values"),
        ("{} {}", "trailing characters"),
    ] {
        let error = Program::parse(text.as_bytes()).err().expect(why);
        assert!(error.message().contains(why), "{why}: {error}");
    }
}

#[test]
fn a_graph_that_would_grow_without_bound_fails_before_it_starts_to() {
    let bench = Bench::stocked();
    let first = json!({ "op": "slice", "in": ["$0"] });
    let doubling = chain(80, first.clone(), |last| json!({ "op": "concat", "in": [last, last] }));
    assert_refused(&bench, &program(1, doubling), &["a"], &["\"n33\"", "size limit"]);
    let mut flooding = probing("flood");
    flooding["max_size"] = MIB.into();
    assert_refused(&bench, &flooding, &["probe", "a"], &["\"out\"", "size limit"]);

    let deep = chain(2000, first, |last| json!({ "op": "tree", "in": [last], "names": ["x"] }));
    assert_refused(&bench, &program(1, deep), &["a"], &["\"n1025\"", "1024 deep"]);
    let pair = |last: &str| json!({ "op": "tree", "in": [last, last], "names": ["x", "y"] });
    let wide = chain(80, json!({ "op": "tree" }), pair);
    assert_refused(&bench, &program(0, wide), &[], &["\"n28\"", "entries"]);

    let itself = program(1, json!({ "out": { "op": "call", "in": ["$0", "$0"] } }));
    bench.put("itself", itself.to_string().as_bytes());
    assert_refused(&bench, &itself, &["itself"], &["\"out\"", "nested more than 16"]);

    let fan = |call: &str| json!({ "op": "call", "in": [call, "$1"] });
    let wide = |count| {
        program(2, chain(count, fan("$0"), |last| json!({ "op": "call", "in": ["$0", last] })))
    };
    let leaf = chain(
        400,
        json!({ "op": "slice", "in": ["$0"] }),
        |it| json!({ "op": "slice", "in": [it] }),
    );
    bench.put("leaf", program(1, leaf).to_string().as_bytes());
    assert_refused(&bench, &wide(400), &["leaf", "a"], &["100000 nodes"]);
}

#[test]
fn the_deepest_tree_that_a_program_may_build_can_be_kept() {
    let bench = Bench::stocked();
    let nest = |last: &str| json!({ "op": "tree", "in": [last], "names": ["x"] });
    let deepest = bench.run(&program(1, chain(1023, nest("$0"), nest)), &["a"]).outputs[0];
    bench.collect(0);
    let deeper = program(1, json!({ "out": nest("$0") }));
    assert_refused(&bench, &deeper, &[&deepest.reference.to_string()], &["1024 deep"]);
}

#[test]
fn a_receipt_is_data_and_never_runs() {
    let bench = Bench::stocked();
    let receipt = bench.run(&joining(), &["a", "b"]).receipt.to_string();
    let bytes = bench.get(&receipt);
    assert!(Program::parse(&bytes).err().unwrap().message().contains("never run"));
    let calling = program(3, json!({ "out": { "op": "call", "in": ["$0", "$1", "$2"] } }));
    assert_refused(&bench, &calling, &[&receipt, "a", "b"], &["\"out\"", "never run"]);
    assert!(bench.output(&joining(), &[&receipt, "a"]).starts_with(&bytes));

    let extracted = bench.replay(&receipt).unwrap().receipt.program.reference.to_string();
    assert_eq!(bench.output(&calling, &[&extracted, "b", "a"]), b"second filefirst file");
}

#[test]
fn no_part_of_a_forged_input_is_used() {
    for hash in HashId::ALL {
        let bench = Bench::new();
        let stored = block_on(bench.store.put(&noise(1, 5 * MIB), Label::named("it"), hash, 0));
        let (victim, mut forger) =
            (stored.unwrap().artifact.reference, Forger::new(bench.io.clone()));
        block_on(forger.rewrite_manifest(victim, &noise(2, 5 * MIB), 100_000));
        block_on(forger.remove_proof(victim));
        let slice = json!({ "out": { "op": "slice", "in": ["$0"], "offset": 9, "length": 9 } });
        assert_eq!(bench.refusal(&program(1, slice), &["it"]).kind(), ErrorKind::Corrupt);
    }
}
