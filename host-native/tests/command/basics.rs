//! Each command's everyday use, its messages and its exit codes.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpListener;

use rustix::pty::{self, OpenptFlags};
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, wait_until};
use crate::support::{MIB, names_in, noise, ref_of, snapshot};

#[test]
fn a_file_comes_back_by_name_ref_or_prefix() {
    let sandbox = Sandbox::new();
    let bytes = noise("file", 5 * MIB + 3);
    sandbox.write("file", &bytes);
    let reference = sandbox.ok("cairn put file --name model");
    assert_eq!(reference, ref_of(&bytes));

    let shouted = format!("  {} ", reference.to_uppercase());
    for id in ["model", &reference, &reference[7..15], &shouted] {
        sandbox.ok(&format!("cairn get '{id}' | cmp - file"));
    }
    let range = sandbox.exits(0, "cairn get model --offset 1048570 --length 2000000").stdout;
    assert!(range == bytes[1_048_570..][..2_000_000]);
    assert!(sandbox.json("cairn --json put file")["stored"].as_u64().unwrap() < 4096);
}

#[test]
fn sha256_refs_equal_sha256sum() {
    let sandbox = Sandbox::new();
    for size in [0, 3 * MIB] {
        sandbox.write("file", noise("file", size));
        let expected = format!("sha256:{}", sandbox.ok("sha256sum <file | cut -c-64"));
        assert_eq!(sandbox.ok("cairn put file --hash sha256"), expected);
    }
}

#[test]
fn streams_links_and_files_of_unknown_size_can_be_put() {
    let sandbox = Sandbox::new();
    let bytes = noise("file", 3 * MIB);
    sandbox.write("file", &bytes);
    for line in [
        "cairn put - <file",
        "cat file | cairn put -",
        "cairn put <(cat file)",
        "mkfifo fifo; cat file >fifo & cairn put fifo",
        "ln -s file link; cairn put link",
    ] {
        assert_eq!(sandbox.ok(line), ref_of(&bytes), "{line}");
    }
    assert_eq!(sandbox.ok("cairn put - </dev/null"), ref_of(b""));
    assert_eq!(sandbox.ok("cairn put /proc/version"), ref_of(&sandbox.read("/proc/version")));
}

#[test]
fn labels_are_shown_and_filter_a_listing() {
    let sandbox = Sandbox::new();
    sandbox.ok("printf one | cairn put - --name m/one --tag v1 --type text/plain --meta a=b=c");
    sandbox.ok("printf two | cairn put - --name m/two --tag v2; printf 3 | cairn put - --name z");

    let entry = sandbox.json("cairn stat m/one --json");
    let expected = json!({
        "ref": ref_of(b"one"), "size": 3, "kind": "file", "name": "m/one", "tags": ["v1"],
        "type": "text/plain", "meta": { "a": "b=c" }, "links": [],
        "filename": null, "creator": null, "tenant": null, "embedding": null,
        "created": entry["created"], "modified": entry["modified"],
    });
    assert_eq!(entry, expected);
    assert_eq!(sandbox.json("cairn --json ls --type text/plain"), json!([expected]));
    assert_eq!(sandbox.json("cairn --json ls m/").as_array().unwrap().len(), 2);
    assert_eq!(sandbox.json("cairn --json ls nothing"), json!([]));
    assert!(sandbox.ok("cairn ls --tag v2").ends_with("m/two  [v2]"));
    assert!(sandbox.ok("cairn stat m/one").contains("meta       a=b=c\n"));
    assert_eq!(sandbox.json("cairn --json stats")["artifacts"], 3);
    assert_eq!(sandbox.ok("cairn verify"), "Checked 3 artifacts, 7 B: no damage.");
}

#[test]
fn rm_removes_all_or_nothing() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo a | cairn put - --name a; echo b | cairn put - --name b");
    sandbox.fails(3, "cairn rm a absent", "absent");
    assert_eq!(sandbox.ok("cairn get a"), "a");
    assert_eq!(sandbox.json("cairn --json rm a b"), json!({ "removed": 2 }));
    assert_eq!(sandbox.ok("cairn ls"), "");
}

#[test]
fn the_flag_outranks_the_environment_which_outranks_the_default() {
    let sandbox = Sandbox::new();
    sandbox.ok("CAIRN_STORE=unused cairn --store new/flag put /dev/null");
    sandbox.ok("CAIRN_STORE=variable cairn put /dev/null");
    sandbox.ok("CAIRN_STORE= cairn put /dev/null");
    assert_eq!(names_in(&sandbox.path(".")), [".cairn", "new", "variable"]);
}

#[test]
fn only_a_put_that_has_a_source_creates_a_store() {
    let sandbox = Sandbox::new();
    for command in ["get x", "get x -o out", "ls", "stat x", "stats", "verify", "rm x", "repair"] {
        sandbox.fails(3, &format!("cairn {command}"), "there is no store at .cairn");
    }
    sandbox.fails(3, "cairn put absent", "absent");
    assert!(names_in(&sandbox.path(".")).is_empty());
}

#[test]
fn reading_commands_change_nothing() {
    let sandbox = Sandbox::new();
    sandbox.ok("seq 500000 | cairn put - --name x; rmdir .cairn/tmp");
    let before = snapshot(&sandbox.path("."));
    sandbox.ok("cairn get x; cairn ls; cairn stat x; cairn stats; cairn verify");
    assert_eq!(snapshot(&sandbox.path(".")), before);
}

#[test]
fn a_location_that_is_no_store_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("photos/cat.jpg", "meow");
    let before = snapshot(&sandbox.path("."));
    sandbox.fails(2, "cairn --store photos put /dev/null", "not a Cairn store");
    sandbox.fails(2, "cairn --store photos/cat.jpg ls", "not a directory");
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/bundle.rvf", server.local_addr().unwrap());
    sandbox.fails(1, &format!("cairn --store {url} put /dev/null"), "cannot be changed");
    sandbox.fails(2, &format!("cairn --store {} ls", url.replace("http", "ftp")), "not supported");
    assert_eq!(snapshot(&sandbox.path(".")), before);
}

#[test]
fn errors_are_json_when_results_are() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo x | cairn put - --name x");
    for (exit, command, code) in [
        (3, "stat absent", "NOT_FOUND"),
        (2, "get x --offset 99", "INVALID_INPUT"),
        (2, "put - --meta novalue", "INVALID_INPUT"),
        (2, "frobnicate", "INVALID_INPUT"),
        (1, "get x -o /dev/null/directory", "IO"),
    ] {
        let output = sandbox.exits(exit, &format!("cairn --json {command}"));
        let report: Value = serde_json::from_slice(&output.stderr).unwrap();
        assert_eq!(report["error"]["code"], code);
        assert_ne!(report["error"]["message"].as_str().unwrap(), "");
        assert_eq!(output.stdout, b"");
    }
}

#[test]
fn every_command_has_help_with_examples() {
    let sandbox = Sandbox::new();
    for command in ["", "put", "get", "ls", "stat", "rm", "verify", "stats", "repair"] {
        assert!(sandbox.ok(&format!("cairn {command} --help")).contains("Examples:\n  cairn "));
    }
    sandbox.fails(2, "cairn", "Usage:");
}

#[test]
fn control_characters_are_escaped_for_people() {
    let sandbox = Sandbox::new();
    sandbox.ok(r"cairn put /dev/null --name x --meta $'note=\e[2J\nline'");
    assert!(sandbox.ok("cairn stat x").contains(r"note=\u{1b}[2J\nline"));
    sandbox.fails(3, r"cairn put $'a\e[2J\nb'", r"a\u{1b}[2J\nb");
}

#[test]
fn a_terminal_shows_progress() {
    let terminal = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
    pty::unlockpt(&terminal).unwrap();
    rustix::io::ioctl_fionbio(&terminal, true).unwrap();
    let device = pty::ptsname(&terminal, Vec::new()).unwrap().into_string().unwrap();

    let sandbox = Sandbox::new();
    let mut put = sandbox.spawn(&format!("TERM=xterm exec cairn put - 2>{device}"));
    let (mut terminal, mut screen) = (File::from(terminal), Vec::new());
    wait_until(|| {
        put.stdin.as_mut().unwrap().write_all(&vec![0; MIB]).unwrap();
        let _ = terminal.read_to_end(&mut screen); // Ends with "would block".
        String::from_utf8_lossy(&screen).contains("Storing")
    });
    assert!(put.wait_with_output().unwrap().stdout.starts_with(b"blake3:"));
}

#[test]
fn the_umask_decides_every_mode() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/inner/plain", noise("plain", 2 * MIB));
    sandbox.ok("touch tree/tool; chmod 700 tree/tool");
    sandbox.ok("umask 007; cairn put tree --name tree; cairn get tree -o out");
    assert_eq!(sandbox.ok("find .cairn -printf '%y %m\n' | sort -u"), "d 770\nf 660");
    assert_eq!(
        sandbox.ok("stat -c %a out out/inner out/tool out/inner/plain"),
        "770\n770\n770\n660"
    );
}

#[test]
fn processes_that_create_one_store_at_once_all_succeed() {
    let sandbox = Sandbox::new();
    sandbox.ok("seq 12 | xargs -P12 -I{} sh -c 'echo {} | cairn put - --name n{}'");
    assert_eq!(sandbox.ok("for n in $(seq 12); do cairn get n$n; done"), sandbox.ok("seq 12"));
}
