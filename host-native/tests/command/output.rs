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
        "mkdir -p out/a/b; ln -s ../../precious out/a/link; ln -s ../precious/inner out/inner",
        "ln -s precious out",
        "ln -s precious/inner/file out",
        "ln -s nowhere out",
    ] {
        for (id, content) in [("file", "out"), ("tree", "out/inner/file")] {
            sandbox.ok(&format!("rm -rf out; {occupy}"));
            let before = snapshot(&sandbox.path("."));
            if id == "file" && occupy.starts_with("mkdir") {
                sandbox.fails(
                    2,
                    &format!("{wrapper} cairn get file -o out --force"),
                    "is a directory",
                );
                assert_eq!(snapshot(&sandbox.path(".")), before);
                continue;
            }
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
fn a_trailing_slash_takes_a_file_inside_and_follows_no_link_for_a_tree() {
    let sandbox = stocked();
    sandbox.write("precious/file", "old");
    sandbox.fails(2, "cairn get file -o precious/", "precious/file already exists");
    sandbox.fails(2, "cairn get tree -o precious/", "deletes that directory and all in it");
    sandbox.ok("echo x | cairn put - --name odd --filename ../../escape; cairn get odd -o new/");
    sandbox.ok("cairn get tree --path inner/file -o new/");
    assert_eq!(names_in(&sandbox.path("new")), ["escape", "file"]);
    sandbox.ok("ln -s precious link; cairn get tree -o link/ --force");
    assert_eq!(names_in(&sandbox.path("precious")), ["file"]);
    assert_eq!(names_in(&sandbox.path("link")), ["inner"]);
}

#[test]
fn force_never_harms_the_store() {
    let sandbox = stocked();
    sandbox.ok("mkdir -p home/me; mv .cairn home/me/store; ln -s home/me/store .cairn");
    let before = snapshot(&sandbox.path("."));
    for target in ["home", "home/me/store", ".cairn", ".cairn/roots", ".cairn/new", ".cairn/a/b"] {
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
    sandbox.ok("ln -s $PWD/target tree/link; cairn put tree --name tree 2>/dev/null");
    let get = "TMPDIR=/dev/shm cairn get tree -o volume/out --force; diff -r --no-dereference tree volume/out";
    sandbox.ok(&format!("{get}; {get}; ln -sf $PWD/target volume/out/file; {get}"));
    assert_eq!(sandbox.read("target"), b"untouched");
}

#[test]
fn an_empty_directory_is_filled_where_it_is() {
    let sandbox = Sandbox::with_volume("4m");
    sandbox.write("tree/inner/file", "new");
    sandbox.ok("echo top >tree/top; cairn put tree --name tree; mkdir volume/lost+found here");
    sandbox.ok("cairn get tree -o volume; rmdir volume/lost+found; diff -r tree volume");
    sandbox.ok("cd here; cairn --store ../.cairn get tree -o .; diff -r ../tree .");

    let line = "mkdir cut; strace -f -o /dev/null -e inject=renameat2:error=EIO:when=2";
    sandbox.fails(1, &format!("{line} cairn get tree -o cut"), "cannot write cut");
    assert!(names_in(&sandbox.path("cut")).is_empty());
}

#[test]
fn missing_parents_are_made_unless_the_get_fails() {
    let sandbox = stocked();
    sandbox.ok("cairn get file -o a/b/file; cairn get tree -o c/d/tree; diff -r tree c/d/tree");
    assert_eq!(sandbox.read("a/b/file"), b"new");
    let before = snapshot(&sandbox.path("."));
    sandbox.fails(1, "ulimit -f 0; cairn get file -o e/f/file", "too large");
    sandbox.fails(2, "cairn get file -o e/../.cairn/file", "does not exist");
    assert_eq!(snapshot(&sandbox.path(".")), before);
}

#[test]
fn runs_of_zeros_come_back_as_holes() {
    let sandbox = Sandbox::new();
    sandbox
        .ok("mkdir tree; truncate -s 20M tree/disk; seq 99 >>tree/disk; truncate -s 40M tree/disk");
    sandbox.ok("cairn put tree --name tree; cairn get tree -o out; diff -r tree out");
    sandbox.ok("cairn get tree --path disk -o out/again; cmp tree/disk out/again");
    assert!(sandbox.ok("du -sk out | cut -f1").parse::<u32>().unwrap() < 2048);
}
