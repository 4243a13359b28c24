//! Ctrl-C, SIGTERM and SIGKILL.

use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::Child;

use rustix::process::{Pid, Signal, kill_process};

use crate::sandbox::{Sandbox, wait_until};
use crate::support::{MIB, names_in, noise};

/// Expects `child` to die of `signal` while its pipes stay open.
fn stop(mut child: Child, signal: Signal) {
    kill_process(Pid::from_child(&child), signal).unwrap();
    wait_until(|| child.try_wait().unwrap().is_some());
    assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()));
}

/// A put that has written blocks and is waiting for more input.
fn stalled_put(sandbox: &Sandbox) -> Child {
    let mut put = sandbox.spawn("exec cairn put - --name stream");
    put.stdin.as_mut().unwrap().write_all(&noise("stream", 20 * MIB)).unwrap();
    wait_until(|| !names_in(&sandbox.path(".cairn/data")).is_empty());
    put
}

#[test]
fn a_put_that_waits_for_input_is_undone() {
    for signal in [Signal::INT, Signal::TERM] {
        let sandbox = Sandbox::new();
        stop(stalled_put(&sandbox), signal);
        assert!(names_in(&sandbox.path(".cairn/data")).is_empty());
        assert_eq!(sandbox.ok("cairn ls"), "");
    }
}

#[test]
fn a_put_that_waits_for_a_fifo_to_be_opened_stops() {
    let sandbox = Sandbox::new();
    let put = sandbox.spawn("mkfifo fifo; exec cairn put fifo");
    wait_until(|| !names_in(&sandbox.path(".cairn/roots")).is_empty());
    stop(put, Signal::INT);
    assert_eq!(sandbox.ok("cairn ls"), "");
}

#[test]
fn a_killed_put_leaves_a_sound_store() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo kept | cairn put - --name kept");
    stop(stalled_put(&sandbox), Signal::KILL);
    sandbox.exits(3, "cairn stat stream");
    sandbox.write("file", noise("stream", 20 * MIB));
    sandbox.ok("cairn verify; cairn put file --name stream; cairn get stream | cmp - file");
    assert_eq!(sandbox.ok("cairn get kept"), "kept");
}

#[test]
fn a_get_into_a_full_pipe_stops() {
    let sandbox = Sandbox::new();
    sandbox.ok("seq 3000000 | cairn put - --name lines");
    let mut get = sandbox.spawn("exec cairn get lines");
    get.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    stop(get, Signal::INT);
}

#[test]
fn a_get_to_a_path_removes_what_it_wrote() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/1", noise("1", 16 * MIB));
    sandbox.ok("mkdir here; cairn put tree --name tree; cairn put tree/1 --name file");
    for id in ["file", "tree"] {
        // strace raises the signal at the second write, so the output is surely half done.
        let get = |signal: &str| {
            let line = format!("strace -f -o /dev/null -e inject=pwrite64:signal={signal}:when=2");
            format!("env --default-signal=HUP {line} cairn get {id} -o here/out")
        };
        for (name, signal) in [("TERM", Signal::TERM), ("HUP", Signal::HUP), ("KILL", Signal::KILL)]
        {
            let output = sandbox.command(&format!("exec {}", get(name))).output();
            assert_eq!(output.unwrap().status.signal(), Some(signal.as_raw()));
            assert_eq!(names_in(&sandbox.path("here")).len(), usize::from(name == "KILL"));
        }
        // This one outlives the hang-up, and removes what the killed one left.
        sandbox.ok(&get("HUP").replace("--default-signal", "--ignore-signal"));
        assert_eq!(names_in(&sandbox.path("here")), ["out"]);
        sandbox.ok("rm -r here/out");
    }
}
