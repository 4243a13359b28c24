//! `cairn doctor` on a directory.

use crate::sandbox::Sandbox;
use crate::support::snapshot;

#[test]
fn the_doctor_changes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo x | cairn put - --name x");
    let before = snapshot(&sandbox.path("."));
    sandbox.ok("cairn doctor | grep -cE '^ok +(sync|create-only|free space|store)' | grep -x 4");
    sandbox.ok("cairn --store new/store doctor | grep 'a put will create it'");
    assert_eq!(snapshot(&sandbox.path(".")), before);
}

#[test]
fn the_doctor_says_what_to_change() {
    let sandbox = Sandbox::with_volume("4m");
    sandbox.ok("echo x | cairn --store volume/store put -");
    sandbox.ok("cairn --store volume/store doctor | grep '^warning  free space.*free some'");
    sandbox
        .ok("mount -o remount,ro,bind volume; echo x | cairn put -; truncate -s 3 .cairn/roots/*");
    for (store, advice) in [
        ("volume/store", "mount it for writing"),
        (".", "not a Cairn store: choose another"),
        (".cairn", "cairn repair"),
    ] {
        sandbox.fails(1, &format!("cairn --store {store} doctor >report"), "1 check failed");
        sandbox.ok(&format!("grep '^FAILED.*{advice}' report"));
    }
}

#[test]
fn the_doctor_names_what_another_user_has_left_in_the_store() {
    let sandbox = Sandbox::new();
    sandbox.ok("head -c 900000 /dev/urandom | cairn put -");
    // In a namespace that maps no user, even root has only the rights of an owner.
    let doctor = "unshare -U cairn doctor >report";
    sandbox.ok(doctor);
    for (barred, verb) in [(".cairn/data", "write in"), (".cairn/data/*", "read")] {
        sandbox.ok(&format!("chmod 0 {barred}"));
        sandbox.fails(1, doctor, "failed");
        sandbox.ok(&format!("grep '^FAILED.*no permission to {verb} .*data.*chown' report"));
        sandbox.ok(&format!("chmod 755 {barred}"));
    }
}
