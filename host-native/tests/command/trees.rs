//! Directories, in and out.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::os::unix::net::UnixListener;

use crate::sandbox::Sandbox;
use crate::support::{MIB, names_in, noise, snapshot};

#[test]
fn awkward_names_links_and_modes_come_back() {
    let sandbox = Sandbox::new();
    let names: [&[u8]; 7] = [
        b"a b",
        b"line\nbreak",
        b"-rf",
        "e\u{301}".as_bytes(),
        "é".as_bytes(),
        b"\xff\xfe",
        b"a\\b",
    ];
    for name in names {
        sandbox.write(OsStr::from_bytes(&[b"tree/", name, b"/", name].concat()), name);
    }
    sandbox.write("tree/large", noise("large", 3 * MIB + 1));
    sandbox.write("outside/secret", "secret");
    symlink(OsStr::from_bytes(b"dangling\xff"), sandbox.path("tree/dangling")).unwrap();
    sandbox.ok("cd tree; mkdir hollow; touch empty tool other; chmod 744 tool; chmod 655 other
                ln -s ../outside escape; ln -s . loop; ln -s / root");

    sandbox.fails(0, "cairn put tree", "tree/escape leads out of the directory, like 1 more");
    let reference = sandbox.ok("cairn put tree --name tree 2>/dev/null");
    assert_eq!(sandbox.ok("cairn get tree -o out"), "");
    assert_eq!(snapshot(&sandbox.path("out")), snapshot(&sandbox.path("tree")));
    assert_eq!(sandbox.ok("cairn put out/ 2>/dev/null"), reference);
    assert_eq!(sandbox.ok("ln -s tree alias; cairn put alias 2>/dev/null"), reference);
}

#[test]
fn an_empty_directory_comes_back() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir tree; cairn put tree --name tree; cairn get tree -o out");
    assert!(snapshot(&sandbox.path("out")).is_empty());
}

#[test]
fn a_part_of_a_tree_can_be_got() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/css/main.css", "body {}");
    sandbox.ok("cairn put tree --name site");
    assert_eq!(sandbox.ok("cairn get site --path css/main.css --length 4"), "body");
    sandbox.ok("cairn get site --path css -o css");
    assert_eq!(sandbox.read("css/main.css"), b"body {}");
    sandbox.fails(3, "cairn get site --path absent", "absent");
    sandbox.fails(2, "cairn get site", "is a directory");
}

#[test]
fn special_files_are_skipped_with_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/file", "text");
    let plain = sandbox.ok("cairn put tree; mkfifo tree/fifo");
    UnixListener::bind(sandbox.path("tree/socket")).unwrap();

    let output = sandbox.exits(0, "cairn put tree");
    assert_eq!(String::from_utf8(output.stdout).unwrap().trim(), plain);
    assert_eq!(
        String::from_utf8(output.stderr).unwrap(),
        "cairn: warning: skipped tree/fifo: it is a FIFO\n\
         cairn: warning: skipped tree/socket: it is a socket\n"
    );
}

#[test]
fn exclusions_are_left_out_unread() {
    let sandbox = Sandbox::new();
    for path in ["tree/keep", "tree/a.log", "tree/sub/b.log", "tree/sub/keep", "tree/cache/x"] {
        sandbox.write(path, path);
    }
    sandbox.ok("mkfifo tree/cache/fifo; cairn put tree --name t --exclude '*.log' --exclude cache");
    assert_eq!(sandbox.ok("cairn get t -o out; find out -type f | sort"), "out/keep\nout/sub/keep");
}

#[test]
fn the_store_is_left_out_under_any_name() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/file", "text");
    sandbox.ok("mkdir tree/vault; ln -s tree/vault .cairn; cairn put tree --name t");
    sandbox.ok("cairn get t -o out");
    assert_eq!(names_in(&sandbox.path("out")), ["file"]);
    sandbox.fails(2, "cairn put tree/vault", "the store itself");
}

#[test]
fn an_unreadable_file_fails_the_put_by_name() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/sub/locked", "text");
    // In a user namespace of its own, even root obeys permissions.
    sandbox.fails(1, "chmod 0 tree/sub/locked; unshare -U cairn put tree", "tree/sub/locked");
    assert_eq!(sandbox.ok("cairn ls"), "");
}

#[test]
fn a_tree_deeper_than_any_path_needs_few_descriptors() {
    let sandbox = Sandbox::new();
    let name = "d".repeat(50);
    sandbox.ok(&format!(
        "mkdir tree; cd tree; for n in $(seq 100); do
                           echo $n >z; mkdir {name}; cd {name}; done"
    ));
    let reference = sandbox.ok("ulimit -n 32; cairn put tree --name deep");
    sandbox.ok("ulimit -n 32; cairn get deep -o out; cairn get deep -o out --force");
    assert_eq!(sandbox.ok("find out -name z | wc -l"), "100");
    assert_eq!(sandbox.ok("cairn put out"), reference);
    assert_eq!(names_in(&sandbox.path(".")), [".cairn", "out", "tree"]);
}

#[test]
fn links_are_followed_when_asked() {
    let sandbox = Sandbox::new();
    sandbox.write("blobs/weights", "weights");
    sandbox.write("blobs/deep/a/b/c/file", "deep");
    sandbox.ok(
        "mkdir -p tree/sub; cd tree; ln -s ../../blobs/weights sub/model; ln -s ../blobs/deep dir
                echo last >z; ln -s ../z sub/inward",
    );
    sandbox.fails(0, "cairn put tree", "like 1 more. Only links were stored: -L");
    let copied = sandbox.ok("cp -rL tree copy; cairn put copy");
    assert_eq!(sandbox.ok("sleep 0.1; cairn put -L tree"), copied);
    assert_ne!(sandbox.ok("echo WEIGHT >blobs/weights; cairn put -L tree"), copied);

    sandbox.fails(1, "ln -s nowhere tree/gone; cairn put -L tree", "follow the link tree/gone");
    sandbox.ok("cairn put -L tree --exclude gone; rm tree/gone; ln -s .. tree/sub/up");
    sandbox.fails(1, "cairn put -L tree", "tree/sub/up: it leads to a directory that holds it");
}

#[test]
fn a_pattern_that_a_shell_completed_gets_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/private/key", "key");
    for typed in ["tree/private", "./tree/private/", "$PWD/tree/private"] {
        sandbox.fails(0, &format!("cairn put tree --exclude {typed}"), "so write \"/private\"");
    }
    sandbox.ok("cairn put tree --exclude /private --exclude private/key");
    sandbox.ok("cd tree; cairn --store ../.cairn put . --exclude ./private");
    sandbox.ok("mkdir tree/tree; cairn put tree --exclude tree/private");
}

#[test]
fn a_new_store_hides_from_git_and_tells_of_one_above_it() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo x | cairn put -; mkdir below");
    assert_eq!(sandbox.ok("git init -q . 2>/dev/null; git status --porcelain"), "");
    sandbox.fails(0, "cd below; echo x | cairn put -", "for the one above, give --store");
    sandbox.ok("cd below; echo y | cairn put -");
}
