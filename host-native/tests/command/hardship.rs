//! Damage, full disks, read-only stores, closed pipes and tight limits.

use std::fs;
use std::io::{self, Read, Write};
use std::process::Child;

use serde_json::Value;

use crate::sandbox::Sandbox;
use crate::support::{MIB, names_in, noise};

#[test]
fn damage_is_named_writes_no_output_and_heals_with_a_new_put() {
    let sandbox = Sandbox::new();
    sandbox.write("file", noise("file", 12 * MIB));
    sandbox.write("old", "old");
    sandbox.ok("cairn put file --name model; cairn put old --name sound");
    let block = format!(".cairn/data/{}", names_in(&sandbox.path(".cairn/data"))[1]);
    let mut bytes = sandbox.read(&block);
    bytes[MIB] ^= 1;
    sandbox.write(&block, bytes);

    assert!(sandbox.read("file").starts_with(&sandbox.exits(4, "cairn get model").stdout));
    sandbox.exits(4, "cairn get model -o out");
    sandbox.exits(4, "cairn get model -o old --force");
    assert_eq!(names_in(&sandbox.path(".")), [".cairn", "file", "old"]);
    sandbox.ok("cairn verify sound; cairn get sound | cmp - old");

    for command in ["verify", "repair"] {
        let listing = sandbox.exits(4, &format!("cairn {command}")).stdout;
        assert!(String::from_utf8(listing).unwrap().contains("damaged: model: "));
        let report = sandbox.exits(4, &format!("cairn --json {command}")).stdout;
        let report: Value = serde_json::from_slice(&report).unwrap();
        assert!(report["damaged"].as_array().unwrap().iter().any(|it| it["name"] == "model"));
    }
    sandbox.ok("cairn put file --name model; cairn get model | cmp - file; cairn verify");
}

#[test]
fn a_store_that_lost_its_roots_is_damaged_rather_than_absent() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo kept | cairn put - --name kept; rm -r .cairn/roots");
    sandbox.exits(4, "cairn verify");
    sandbox.ok("cairn repair; cairn verify");
    assert_eq!(sandbox.ok("cairn get kept"), "kept");
}

#[test]
fn a_full_store_loses_nothing_and_takes_what_fits() {
    let sandbox = Sandbox::with_volume("16m");
    sandbox.write("small", noise("small", 2 * MIB));
    sandbox.write("large", noise("large", 40 * MIB));
    sandbox.ok("ln -s volume .cairn; cairn put small --name small");
    let files = sandbox.ok("find volume/data volume/tmp -type f | sort");

    sandbox.fails(1, "cairn put large", "No space left");
    sandbox.fails(1, "cairn --json put large", "NO_SPACE");
    assert_eq!(sandbox.ok("find volume/data volume/tmp -type f | sort"), files);

    sandbox.exits(1, "cat large >volume/filler");
    sandbox.fails(1, "echo tiny | cairn put -", "No space left");
    sandbox.ok("cairn get small | cmp - small; rm volume/filler");
    sandbox.ok("echo tiny | cairn put -; cairn verify");
}

#[test]
fn a_full_output_disk_is_left_as_it_was() {
    let sandbox = Sandbox::with_volume("4m");
    sandbox.write("tree/large", noise("large", 9 * MIB));
    sandbox
        .ok("cairn put tree --name tree; cairn put tree/large --name file; echo old >volume/out");
    for id in ["file", "tree"] {
        sandbox.fails(1, &format!("cairn get {id} -o volume/out --force"), "No space left");
        assert_eq!(sandbox.ok("ls -A volume; cat volume/out"), "out\nold");
    }
    sandbox.fails(1, "cairn get file >/dev/full", "No space left");
    sandbox.fails(1, "cairn ls >/dev/full", "No space left");
    sandbox.fails(1, "ulimit -f 1024; cairn get file -o out", "File too large");
}

/// Checks a store that `lock` has made read-only for a `cairn` run behind `wrapper`.
fn check_read_only(lock: &str, wrapper: &str) {
    let sandbox = Sandbox::with_volume("16m");
    sandbox.write("file", noise("file", 2 * MIB));
    sandbox.write("other", noise("other", 6 * MIB));
    sandbox.ok(&format!("ln -s volume .cairn; cairn put file --name file; {lock}"));
    let copies = ["get file -o out", "bundle create out.rvf", "push copy"];
    for command in ["get file | cmp - file", "ls", "stats", "verify"].iter().chain(&copies) {
        sandbox.ok(&format!("{wrapper} cairn {command}"));
    }
    for command in ["put other", "put /dev/null", "rm file"] {
        sandbox.fails(1, &format!("{wrapper} cairn --json {command}"), "READ_ONLY");
    }
}

#[test]
fn a_store_on_a_read_only_mount_can_be_read() {
    check_read_only("mount -o remount,bind,ro volume", "");
}

#[test]
fn a_store_without_write_permission_can_be_read() {
    // In a user namespace of its own, even root obeys permissions.
    check_read_only("chmod -R a-w volume", "unshare -U");
}

#[test]
fn closed_pipes_end_a_command_quietly() {
    let sandbox = Sandbox::new();
    sandbox.ok("seq 2000000 | cairn put - --name lines");
    assert_eq!(sandbox.ok("cairn get lines | head -1"), "1");

    for (command, code) in [("ls", 0), ("--help", 0), ("--json stats", 0), ("stat absent", 3)] {
        let (_, closed) = io::pipe().unwrap();
        let mut cairn = sandbox.command(&format!("exec cairn {command}"));
        let status = cairn.stdout(closed.try_clone().unwrap()).stderr(closed).status().unwrap();
        assert_eq!(status.code(), Some(code), "{command}");
    }
    sandbox.exits(0, "cairn put - <&- >&- 2>&-");
}

#[test]
fn a_non_blocking_pipe_gets_every_byte() {
    let sandbox = Sandbox::new();
    sandbox.write("file", noise("file", 4 * MIB));
    sandbox.ok("cairn put file --name file");
    let (mut reader, writer) = io::pipe().unwrap();
    rustix::io::ioctl_fionbio(&writer, true).unwrap();
    let mut get = sandbox.command("exec cairn get file").stdout(writer).spawn().unwrap();
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    assert!(get.wait().unwrap().success() && bytes == sandbox.read("file"));
}

#[test]
fn thirty_two_descriptors_are_enough_and_fewer_fail_cleanly() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/a/b/c/d/large", noise("large", 64 * MIB));
    sandbox.ok("ulimit -n 32; cairn put tree --name t; cairn verify; cairn get t -o out");
    sandbox.ok("diff -r tree out; rm -r out");

    for limit in 4..12 {
        let line = format!("ulimit -n {limit}; cairn get t -o out");
        sandbox.fails(1, &line, "Too many open files");
        assert_eq!(names_in(&sandbox.path(".")), [".cairn", "tree"], "limit {limit}");
    }
}

fn peak_memory(process: &Child) -> usize {
    let status = fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let line = status.lines().find(|line| line.starts_with("VmHWM:")).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() * 1024
}

#[test]
fn memory_does_not_grow_with_a_stream() {
    let sandbox = Sandbox::new();
    let piece = |number: usize| noise(&number.to_string(), MIB);

    let mut put = sandbox.spawn("exec cairn put - --name stream");
    (0..384).for_each(|number| put.stdin.as_mut().unwrap().write_all(&piece(number)).unwrap());
    assert!(peak_memory(&put) < 128 * MIB);
    assert!(put.wait().unwrap().success());

    let mut get = sandbox.spawn("exec cairn get stream");
    let mut bytes = vec![0; MIB];
    for number in 0..384 {
        assert!(peak_memory(&get) < 128 * MIB);
        get.stdout.as_mut().unwrap().read_exact(&mut bytes).unwrap();
        assert!(bytes == piece(number));
    }
    assert!(get.wait().unwrap().success());
}
