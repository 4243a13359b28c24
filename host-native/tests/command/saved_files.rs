//! Users' own files and patterns, as Windows and editors save them.

use crate::sandbox::Sandbox;

fn ways_to_save(text: &str) -> [Vec<u8>; 6] {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let wide = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    [
        text.trim_end().into(),
        text.replace('\n', " \n\n").into(),
        text.replace('\n', "\r").into(),
        wide(u16::to_le_bytes),
        wide(u16::to_be_bytes),
        windows.clone().into(),
    ]
}

#[test]
fn programs_keys_and_lists_of_keys_mean_the_same_however_they_were_saved() {
    let sandbox = Sandbox::new();
    let secret = format!("{}\n", "5a".repeat(32));
    let program = r#"{"inputs": 0, "outputs": ["c"],
        "nodes": {"c": {"op": "constant", "text": "café"}}}
        "#;
    sandbox.write("key", &secret);
    let public = sandbox.ok("cairn public-key --key-file key");
    sandbox.ok("echo secret | cairn --store keyed --store-key-file key put - --name theirs");
    let files = [program, &secret, &format!("# Zoë\n{public} at work\n")].map(ways_to_save);
    for way in 0..6 {
        for (name, ways) in ["program", "key", "trusted"].iter().zip(&files) {
            sandbox.write(name, &ways[way]);
        }
        let line = "rm -rf .cairn; cairn run program --name out 2>/dev/null
            cairn certify out --key-file key; cairn certify out --check --trust trusted
            cairn pull keyed --remote-key-file key; cairn get theirs; cairn get out";
        assert!(sandbox.ok(line).ends_with("secret\ncafé"), "way {way}");
    }
}

#[test]
fn a_legacy_code_page_or_a_wrong_file_is_refused_by_its_line() {
    let sandbox = Sandbox::new();
    sandbox.ok("cairn put /dev/null --name n");
    sandbox.write("latin", b"\r\n-- caf\xe9\r\n");
    sandbox.write("cut", b"\xff\xfe\n\0x");
    sandbox.write("prose", "# keys\nssh-ed25519 AAAA\n");
    let trust = "cairn certify n --check --trust";
    for command in ["cairn run", "cairn shell <", "cairn search", trust] {
        for file in ["latin", "cut"] {
            sandbox.fails(2, &format!("{command} {file}"), "line 2 ");
        }
    }
    sandbox.fails(2, &format!("{trust} prose"), "line 2 of prose does not start with a public key");
}

#[test]
fn a_pattern_from_windows_excludes_what_it_means_or_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/keep", "");
    let reference = sandbox.ok("cairn put tree");
    for path in ["tree/a.key", "tree/build/x", "tree/!note", "tree/*"] {
        sandbox.write(path, "private");
    }
    sandbox.write("list", "\u{feff}*.key\r\nbuild/ \r\n\\!note\r\n[*]\r\n");
    assert_eq!(
        sandbox.ok("xargs -a list -d '\\n' printf -- '--exclude=%s\\0' | xargs -0 cairn put tree"),
        reference
    );
    for pattern in [r"build\x", r"build\*", r"build\", r".\build"] {
        sandbox.fails(2, &format!("cairn put tree --exclude '{pattern}'"), "write / between");
    }
    sandbox.fails(2, r#"cairn put tree --exclude "$(cat list)""#, "each pattern by itself");
}
