//! What `get -o` may and may not write over.

use serde_json::json;

use crate::sandbox::Sandbox;
use crate::support::{names_in, ref_of, snapshot};

/// A store with a `file` and a `tree`.
fn stocked() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("tree/inner/file", "new");
    sandbox.ok("cairn put tree --name tree; cairn put tree/inner/file --name file");
    sandbox
}

/// Replaces each kind of thing with each kind of artifact, running `cairn` behind `wrapper`.
fn check_replacement(wrapper: &str) {
    let sandbox = stocked();
    sandbox.write("precious/inner/file", "old");
    let precious = snapshot(&sandbox.path("precious"));
    for occupy in [
        "echo old >out",
        "mkdir out",
        "mkdir -p out/a/b; ln -s ../../precious out/a/link; ln -s ../precious/inner out/inner",
        "ln -s precious out",
        "ln -s precious/inner/file out",
        "ln -s nowhere out",
    ] {
        for (id, content) in [("file", "out"), ("tree", "out/inner/file")] {
            sandbox.ok(&format!("rm -rf out; {occupy}"));
            let before = snapshot(&sandbox.path("."));
            sandbox.fails(2, &format!("{wrapper} cairn get {id} -o out"), "--force");
            assert_eq!(snapshot(&sandbox.path(".")), before);

            sandbox.ok(&format!("{wrapper} cairn get {id} -o out --force; test ! -L out"));
            assert_eq!(sandbox.read(content), b"new");
            assert_eq!(snapshot(&sandbox.path("precious")), precious);
            assert_eq!(names_in(&sandbox.path(".")), [".cairn", "out", "precious", "tree"]);
        }
    }
}

#[test]
fn only_force_replaces_and_it_follows_no_link() {
    check_replacement("");
}

#[test]
fn replacing_works_where_rename_has_no_flags() {
    check_replacement("strace -f -o /dev/null -e inject=renameat2:error=EINVAL");
}

#[test]
fn a_trailing_slash_follows_no_link_and_suits_no_file() {
    let sandbox = stocked();
    sandbox.write("precious/file", "old");
    sandbox.fails(2, "cairn get file -o precious/ --force", "file name");
    sandbox.ok("ln -s precious link; cairn get tree -o link/ --force");
    assert_eq!(names_in(&sandbox.path("precious")), ["file"]);
    assert_eq!(names_in(&sandbox.path("link")), ["inner"]);
}

#[test]
fn force_never_harms_the_store() {
    let sandbox = stocked();
    sandbox.ok("mkdir -p home/me; mv .cairn home/me/store; ln -s home/me/store .cairn");
    let before = snapshot(&sandbox.path("."));
    for target in ["home", "home/me/store", ".cairn", ".cairn/roots", ".cairn/new"] {
        sandbox.fails(2, &format!("cairn get tree -o {target} --force"), "the store");
    }
    for target in [".", "home/me/.."] {
        sandbox.fails(2, &format!("cairn get tree -o {target} --force"), "a name of its own");
    }
    assert_eq!(snapshot(&sandbox.path(".")), before);
}

#[test]
fn devices_and_pipes_are_written_into_and_never_replaced() {
    let sandbox = Sandbox::with_volume("1m");
    sandbox.write("tree/file", "new");
    sandbox.ok("cairn put tree --name tree; cairn put tree/file --name file");
    // A private alias of the device, so that a failure here cannot harm the real one.
    sandbox.ok("touch null; mount --bind /dev/null null; mkfifo fifo");

    sandbox.ok("cairn get file -o null; cairn get file -o null --force");
    sandbox.exits(2, "cairn get tree -o null --force");
    assert_eq!(sandbox.ok("cat fifo & cairn get file -o fifo --force; wait"), "new");
    sandbox.ok("test -c null; test -p fifo");
    for target in ["-", "/dev/stdout", ">(cat)"] {
        assert_eq!(sandbox.ok(&format!("cairn get file -o {target}")), "new");
    }
}

#[test]
fn json_describes_what_was_written() {
    let report = stocked().json("cairn --json get file --offset 1 -o out");
    assert_eq!(report, json!({ "ref": ref_of(b"new"), "size": 3, "kind": "file", "length": 2 }));
}

#[test]
fn a_tree_can_be_got_twice_onto_another_file_system() {
    let sandbox = Sandbox::with_volume("4m");
    sandbox.write("target", "untouched");
    sandbox.write("tree/file", "file");
    sandbox.ok("ln -s $PWD/target tree/link; cairn put tree --name tree");
    let get = "TMPDIR=/dev/shm cairn get tree -o volume/out --force; diff -r --no-dereference tree volume/out";
    sandbox.ok(&format!("{get}; {get}; ln -sf $PWD/target volume/out/file; {get}"));
    assert_eq!(sandbox.read("target"), b"untouched");
}
