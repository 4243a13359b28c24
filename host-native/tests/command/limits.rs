//! One step past each limit of docs/limits.md, with little memory and little processor time.

use std::os::unix::fs::symlink;

use cairn::{Access, PutOptions, Source, Store};
use serde_json::{Map, json};

use crate::sandbox::Sandbox;

const CAPS: &str = "ulimit -d 262144 -t 20";

#[track_caller]
fn refuses(sandbox: &Sandbox, line: &str, complaint: &str) {
    sandbox.fails(2, &format!("{CAPS}; {line}"), complaint);
}

#[test]
fn a_label_is_refused_before_its_content_is_read() {
    let sandbox = Sandbox::new();
    let limits = [
        ("name", 1024),
        ("filename", 1024),
        ("link", 1024),
        ("type", 255),
        ("creator", 255),
        ("tenant", 255),
        ("tag", 255),
        ("embedding [1] --model", 255),
    ];
    for (flag, limit) in limits {
        let text = "x".repeat(limit);
        sandbox.ok(&format!("cairn put /dev/null --{flag} {text}"));
        refuses(&sandbox, &format!("cairn put /dev/zero --{flag} {text}x"), &format!("is {limit}"));
    }
    for flag in ["tag", "link"] {
        sandbox.ok(&format!("cairn put /dev/null --name n --{flag}={{1..256}}"));
        refuses(&sandbox, &format!("cairn put /dev/zero --{flag}={{1..257}}"), "is 256");
    }
    refuses(&sandbox, "cairn put /dev/zero --meta $(printf %0256d 0)=v", "is 255");
    sandbox.ok("cairn put /dev/null --name n --meta k=$(printf %065535d 0)");
    refuses(&sandbox, "cairn put /dev/zero --meta k=$(printf %065536d 0)", "is 65536");
    refuses(&sandbox, "cairn snapshot create $(printf %0256d 0)", "is 255");
}

#[test]
fn an_endless_put_ends_at_its_quota() {
    let sandbox = Sandbox::new();
    sandbox.ok("cairn quota acme 24MiB");
    sandbox.fails(1, &format!("{CAPS}; cairn put /dev/urandom --tenant acme"), "has no room");
    assert_eq!(sandbox.ok("ls .cairn/data"), "");
}

#[test]
fn endless_files_and_oversized_vectors_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.ok("cairn put /dev/null --name n");
    let header = "{'descr': '<f4', 'fortran_order': False, 'shape': (999999999,)}\n";
    sandbox.write(
        "start.npy",
        [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes()].concat(),
    );
    sandbox.write("long.npy", b"\x93NUMPY\x02\0\xff\xff\xff\xf0{");
    let one_line = "<(yes | tr -d '\\n')";
    for (line, complaint) in [
        (&*format!("cairn shell < {one_line}"), "line 1 of the script is longer than 1048576"),
        ("cairn shell </dev/zero", "holds a zero byte"),
        ("cairn search <(yes 1)", "longer than 33554432"),
        ("cairn search <(yes 0 | head -1048577)", "more than 1048576 values"),
        ("cairn search <(cat start.npy /dev/zero)", "more than 1048576 values"),
        ("cairn search long.npy", "header passes 4096"),
        ("cairn search <(seq 16385)", "is 16384"),
        (r#"cairn search '{"values":[1],"indices":[0],"dimensions":1048577}'"#, "is 1048576"),
        ("cairn serve --listen 127.0.0.1:0 --token-file <(yes)", "longer than 4096"),
        ("cairn certify n --check --trust <(yes '#')", "longer than 1048576"),
        ("cairn public-key --key-file /dev/zero", "a key has 32"),
        ("cairn run /dev/zero", "8 MiB"),
        ("cairn trace n --depth 257", "1 to 256"),
    ] {
        refuses(&sandbox, line, complaint);
    }
}

#[test]
fn a_tree_may_be_neither_too_deep_nor_too_wide() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p wide deep/$(printf 'd/%.0s' {1..1025})");
    refuses(&sandbox, "cairn put deep", "more than 1024 deep");
    sandbox.ok("cairn put deep/d; rm -r deep");
    refuses(&sandbox, "cairn put wide --exclude $(printf '{a,b}%.0s' {1..11})", "brace");
    for number in 0..16_800 {
        symlink("x".repeat(4000), sandbox.path(format!("wide/{number}"))).unwrap();
    }
    refuses(&sandbox, "cairn put wide", "passes 64 MiB");
    sandbox.fails(1, "ulimit -d 65536; cairn put wide", "out of memory");
}

#[test]
fn a_program_past_a_limit_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.ok("head -c 33554433 /dev/zero | cairn put - --name large");
    let single = |node| json!({ "inputs": 1, "nodes": { "out": node }, "outputs": ["out"] });
    let link = |number: u32| {
        let input = number.checked_sub(1).map_or("$0".to_owned(), |last| format!("n{last}"));
        (format!("n{number}"), json!({ "op": "slice", "in": [input] }))
    };
    let chain: Map<_, _> = (0..=100_000).map(link).collect();
    let programs = [
        (json!({ "inputs": 1025, "nodes": {}, "outputs": ["$0"] }), "1024"),
        (json!({ "inputs": 1, "nodes": {}, "outputs": vec!["$0"; 1025] }), "1024"),
        (json!({ "inputs": 1, "nodes": chain, "outputs": ["n100000"] }), "100000 nodes"),
        (single(json!({ "op": "concat", "in": vec!["$0"; 1_000_001] })), "1000000 edges"),
        (single(json!({ "op": "concat", "in": vec!["$0"; 2048] })), "size limit"),
        (single(json!({ "op": "wasm", "in": ["$0"] })), "32 MiB"),
        (single(json!({ "op": "wasm", "in": ["$0"], "outputs": 65 })), "64"),
        (single(json!({ "op": "wasm", "in": ["$0"], "memory": (1 << 30) + 1 })), "1073741824"),
    ];
    let texts = [
        ("[".repeat(129), "recursion limit"),
        (format!("[{}0]", r#"{"":0},"#.repeat(1_000_000)), "150000 objects"),
        (format!("[{}0]", "[0],".repeat(2_000_000)), "1500000 values"),
    ];
    let programs = programs.map(|(program, complaint)| (program.to_string(), complaint));
    for (text, complaint) in programs.into_iter().chain(texts) {
        sandbox.write("program", text);
        refuses(&sandbox, "cairn run program large", complaint);
    }
}

#[test]
fn too_many_entries_for_one_transfer_can_go_by_their_ids() {
    let sandbox = Sandbox::new();
    let mut store = Store::open(sandbox.path(".cairn"), Access::Create).unwrap();
    for number in 0..1030 {
        let mut options = PutOptions::named(number.to_string());
        options.label.meta.insert("k".to_owned(), "x".repeat(65_535));
        store.put(Source::reader(&b""[..]), &options).unwrap();
    }
    for line in ["cairn push copy", "cairn bundle create all.rvf"] {
        refuses(&sandbox, line, "entries pass 64 MiB");
    }
    sandbox.ok("cairn push copy 7; test ! -e all.rvf");
}
