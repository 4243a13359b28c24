//! `cairn gc` on full disks, under tight limits, and in a shared store.

use std::io::Write;

use rustix::process::{Pid, Signal, kill_process};

use crate::sandbox::{Sandbox, wait_until};
use crate::support::{MIB, names_in, noise};

#[test]
fn gc_says_what_it_did_and_checks_its_options() {
    let sandbox = Sandbox::new();
    sandbox.exits(3, "cairn gc");
    sandbox.write("file", noise("file", 12 * MIB));
    sandbox.ok("cairn put file --name file; cairn rm file");
    assert!(sandbox.ok("cairn gc --min-age 1h").starts_with("Freed 0 B"));
    assert!(sandbox.ok("cairn gc --dry-run").starts_with("Would free 12.0"));
    assert!(sandbox.ok("cairn gc --budget 1MB").ends_with("Run it again, or use --full."));
    sandbox.ok("cairn gc --full");
    assert!(names_in(&sandbox.path(".cairn/data")).is_empty());
    for options in ["--budget lots", "--min-age 60", "--every 0", "--full --budget 1G"] {
        sandbox.exits(2, &format!("cairn gc {options}"));
    }
}

#[test]
fn a_killed_put_is_collected_before_its_parent_has_noticed() {
    let sandbox = Sandbox::new();
    let mut put = sandbox.spawn("exec cairn put -");
    put.stdin.as_mut().unwrap().write_all(&noise("stream", 20 * MIB)).unwrap();
    wait_until(|| !names_in(&sandbox.path(".cairn/data")).is_empty());
    kill_process(Pid::from_child(&put), Signal::KILL).unwrap();
    let status = || std::fs::read_to_string(format!("/proc/{}/status", put.id())).unwrap();
    wait_until(|| status().contains("zombie") && status().contains("Threads:\t1\n"));
    sandbox.ok("cairn gc");
    assert!(names_in(&sandbox.path(".cairn/data")).is_empty());
    put.wait().unwrap();
}

#[test]
fn a_put_killed_within_its_commit_leaves_no_temporary_file() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo kept | cairn put - --name kept");
    let killed = "strace -f -o /dev/null -e inject=linkat:signal=KILL cairn put /etc/passwd";
    assert!(!sandbox.command(killed).output().unwrap().status.success());
    assert_eq!(names_in(&sandbox.path(".cairn/tmp")).len(), 1);
    sandbox.ok("cairn gc");
    assert!(names_in(&sandbox.path(".cairn/tmp")).is_empty());
}

#[test]
fn rm_and_gc_make_room_on_a_volume_that_is_full_to_the_last_byte() {
    for gc in ["cairn gc", "cairn gc --full"] {
        let sandbox = Sandbox::with_volume("16m");
        for (name, size) in [("kept", 2), ("gone", 9), ("later", 6)] {
            sandbox.write(name, noise(name, size * MIB));
        }
        sandbox.ok("ln -s volume .cairn; cairn put kept --name kept; cairn put gone --name gone");
        sandbox.exits(1, "cat /dev/zero >volume/filler");
        sandbox.fails(1, "cairn put later", "No space left");
        sandbox.ok("cairn get gone | cmp - gone; cairn rm gone");
        // Whatever `rm` has left over is gone again by the time of the collection.
        sandbox.command("echo tiny | cairn put -").output().unwrap();
        sandbox.ok(&format!("{gc}; cairn put later; cairn get kept | cmp - kept; cairn verify"));
    }
}

#[test]
fn rm_and_gc_make_room_on_a_roomy_volume_that_another_program_has_filled() {
    for (volume, fill) in [
        ("400m", "cat /dev/zero >volume/filler"),
        ("400m,nr_inodes=200", "touch volume/filler-{1..200}"),
    ] {
        let sandbox = Sandbox::with_volume(volume);
        for name in ["first", "second", "kept"] {
            sandbox.write(name, noise(name, 12 * MIB));
            sandbox.ok(&format!("cairn --store volume/store put {name} --name {name}"));
        }
        sandbox.ok("ln -s volume/store .cairn; cairn rm first");
        for work in ["cairn gc", "cairn rm second; cairn gc"] {
            sandbox.fails(1, fill, "No space left");
            assert!(sandbox.ok(work).contains("Freed 12.0"), "{work} on {volume}");
        }
        sandbox.ok("cairn get kept | cmp - kept; cairn verify");
    }
}

#[test]
fn one_put_is_enough_for_a_reserve() {
    let sandbox = Sandbox::with_volume("400m");
    sandbox.write("file", noise("file", 3 * MIB));
    sandbox.ok("ln -s volume .cairn; cairn put file --name file");
    sandbox.fails(1, "cat /dev/zero >volume/filler", "No space left");
    assert!(sandbox.ok("cairn rm file; cairn gc").contains("Freed 3.0"));
}

#[test]
fn a_volume_filled_by_small_puts_can_be_emptied() {
    for (volume, piece, room) in [("6m", "200K", "4M"), ("6m", "40K", "4M"), ("20m", "200K", "12M")]
    {
        let sandbox = Sandbox::with_volume(volume);
        sandbox.ok("ln -s volume .cairn");
        let put = |size| format!("head -c {size} /dev/urandom | cairn put -");
        let fill = format!("for n in {{1..200}}; do {} --name $n; done", put(piece));
        sandbox.fails(1, &fill, "No space left");
        let count = sandbox.json("cairn --json stats")["artifacts"].as_u64().unwrap();
        // Every other one first, so that what stays has to be copied.
        for first in [2, 3] {
            sandbox.ok(&format!("cairn rm {{{first}..{count}..2}}; cairn gc --full; cairn verify"));
        }
        sandbox.ok(&put(room));
    }
}

#[test]
fn thirty_two_descriptors_are_enough_to_compact_many_blocks() {
    let sandbox = Sandbox::new();
    for number in 0..120 {
        let file = format!("tree/{number:03}");
        sandbox.write(&file, noise(&file, MIB / 2));
        if number % 2 == 0 {
            sandbox.write(format!("half/{number}"), sandbox.read(&file));
        }
    }
    sandbox.ok("cairn put tree --name all; cairn put half --name half; cairn rm all");
    let freed = sandbox.json("ulimit -n 32; cairn --json gc --full")["freed"].as_u64().unwrap();
    assert!(freed > 29 * MIB as u64, "{freed}");
    sandbox.ok("cairn get half -o out; diff -r half out");
}

#[test]
fn a_second_user_of_the_group_can_put_remove_and_collect() {
    let sandbox = Sandbox::new();
    sandbox.write("file", noise("file", 5 * MIB));
    // Only root can become others. For anyone else, the modes at the end stand in for them.
    let user = |id: u32| match rustix::process::geteuid().is_root() {
        true => format!("umask 002; setpriv --reuid {id} --regid 61000 --clear-groups ./cairn"),
        false => "umask 002; ./cairn".to_owned(),
    };
    sandbox.ok("cp $(command -v cairn) .; chmod a+rx . cairn file; mkdir -m 777 .cairn");
    sandbox.ok(&format!("{} put file --name first", user(61001)));
    sandbox.ok(&format!("{} put /etc/passwd --name second", user(61002)));
    sandbox.ok(&format!("{0} rm first; {0} gc --full", user(61002)));
    assert!(sandbox.json("cairn --json stats")["stored"].as_u64().unwrap() < MIB as u64);
    sandbox.ok(&format!("{0} put file; {0} rm second; {0} gc --full; {0} verify", user(61001)));
    assert_eq!(sandbox.ok("find .cairn ! -perm -g+w"), "");
}
