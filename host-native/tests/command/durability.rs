//! The order of system calls that makes a put survive a power cut, as strace sees it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::sandbox::Sandbox;
use crate::support::{MIB, names_in, noise};

#[test]
fn all_is_synced_before_a_commit_appears_and_before_the_ref_is_printed() {
    let sandbox = Sandbox::new();
    sandbox.write("file", noise("file", 12 * MIB));
    sandbox.ok("strace -f -y -z -o trace -e trace=mkdir,mkdirat,openat,linkat,fsync \
                cairn --store \"$(pwd -P)/new/store\" put file");
    let trace = String::from_utf8(sandbox.read("trace")).unwrap();
    // The reserve holds no data, and is made again if it is lost.
    let calls: Vec<_> = trace.lines().filter(|call| !call.contains("/store/reserve")).collect();
    let is_commit = |call: &&str| call.contains("linkat(") && call.contains("/commits/");
    let commit = calls.iter().rposition(is_commit).unwrap();

    assert!(calls[..commit].iter().any(|call| call.contains("/data/") && call.contains("O_EXCL")));
    assert_eq!(unsynced_after(&calls[..commit]), BTreeSet::new());
    assert_eq!(unsynced_after(&calls), BTreeSet::new());
}

#[test]
fn syncs_follow_the_blocks_and_not_the_files() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo first | cairn put -; mkdir tree; seq 2000 | split -l1 -a3 - tree/");
    sandbox.write("small", "small");
    sandbox.write("large", noise("large", 32 * MIB));
    for (source, most) in [("small", 3), ("tree", 8), ("large", 32 / 4 + 10)] {
        let trace = "strace -f -z -o trace -e trace=fsync,fdatasync,syncfs,sync";
        sandbox.ok(&format!("{trace} cairn put {source}"));
        let syncs: usize = sandbox.ok("grep -c 'sync.*(' trace").parse().unwrap();
        assert!((2..=most).contains(&syncs), "{syncs} syncs for {source}");
    }
}

/// The files and directories whose changes a power cut after `calls` could lose.
fn unsynced_after(calls: &[&str]) -> BTreeSet<PathBuf> {
    let mut unsynced = BTreeSet::new();
    for call in calls {
        let last_quoted = Path::new(call.rsplit('"').nth(1).unwrap_or_default());
        if call.contains("fsync(") {
            unsynced.remove(Path::new(call.split(['<', '>']).nth(1).unwrap()));
        }
        if call.contains("O_CREAT") {
            unsynced.insert(last_quoted.to_owned());
        }
        if call.contains("O_CREAT") || call.contains("mkdir") || call.contains("linkat(") {
            // A temporary file's name need not last.
            unsynced.extend(
                last_quoted.parent().filter(|it| !it.ends_with("store/tmp")).map(Into::into),
            );
        }
    }
    unsynced
}

#[test]
fn a_failed_sync_is_never_acknowledged() {
    let sandbox = Sandbox::new();
    sandbox.write("file", noise("file", 6 * MIB));
    sandbox.ok("echo kept | cairn put - --name kept");
    for source in ["file", "/dev/null"] {
        let line = format!("strace -f -o trace -e inject=fsync:error=EIO cairn put {source}");
        sandbox.fails(1, &line, "Input/output error");
    }
    assert_eq!(sandbox.json("cairn --json verify")["artifacts"], 1);
    assert!(names_in(&sandbox.path(".cairn/tmp")).is_empty());
}

#[test]
fn without_hard_links_a_careful_rename_serves() {
    let sandbox = Sandbox::new();
    let without_links = "strace -f -o trace -e inject=linkat:error=EPERM";
    sandbox.ok(&format!("echo text | {without_links} cairn put - --name text"));
    assert_eq!(sandbox.ok("cairn get text"), "text");

    let line = format!("{without_links} -e inject=renameat2:error=EINVAL cairn put /dev/null");
    sandbox.fails(1, &line, "neither hard links nor");
}
