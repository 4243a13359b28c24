//! `cairn artifact`, and stores with a key.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use cairn::envelope::Key;

use crate::sandbox::Sandbox;
use crate::support::{MIB, names_in, noise};

const HELLO: &str = "ea8f163db38682925e4491c5e58d4bb3506ef8c14eb78a86e908c5624a67200f";
const HELLO_FILE: &str =
    "ea8f163db38682925e4491c5e58d4bb3506ef8c14eb78a86e908c5624a67200f.e528e95798037df4.bin";
const V3: &str = "28b52ffd0058550100a8075411ba03000000010077677202000300b74a483a0900a0c00a016020c801\
    64048401222ce40e000953335431011da7930139c58855c800eaeacafccd4f23e38f12b9947c207ee415549012c604";

const IN_DIR: &str = "cairn artifact --dir d --key-file key";
const IN_STORE: &str = "cairn artifact --key-file key";

fn key() -> [u8; 32] {
    std::array::from_fn(|at| at as u8)
}

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("key", key());
    sandbox.write("hello", "hello");
    sandbox.ok("cairn artifact keygen --key-file new");
    sandbox
}

#[test]
fn artifacts_go_in_and_out_of_either_home_and_another_key_sees_none() {
    for artifact in [IN_DIR, IN_STORE] {
        let (sandbox, other) = (sandbox(), artifact.replace("file key", "file new"));
        sandbox.write("large", noise("large", 3 * MIB));
        sandbox.fails(3, &format!("{artifact} list"), "there is no");
        sandbox.fails(3, &format!("{artifact} put missing"), "missing");
        sandbox.fails(2, &format!("{artifact} put ."), "directory");
        assert_eq!(sandbox.ok(&format!("{artifact} put hello")), HELLO);
        assert_eq!(sandbox.ok(&format!("{artifact} get {HELLO}")), "hello");
        let hash = sandbox.ok(&format!("cat large | {artifact} put -"));
        sandbox.ok(&format!("{artifact} get {hash} -o out && cmp large out"));
        sandbox.fails(2, &format!("{artifact} get {hash} -o out"), "already exists");
        sandbox.fails(2, &format!("{artifact} get {hash} --max-size 1M"), "1048576");
        sandbox.fails(2, &format!("yes | {artifact} put - --max-size 1M"), "too large");
        assert_eq!(sandbox.json(&format!("{artifact} verify --json"))["artifacts"], 2);
        assert_eq!(sandbox.ok(&format!("{other} list")), "");
        sandbox.fails(3, &format!("{other} get {HELLO}"), "under this key");

        sandbox.ok(&format!("{artifact} rm {hash} && {artifact} quota ann 1M"));
        sandbox.fails(1, &format!("{artifact} put large --tenant ann"), "quota");
        sandbox.ok(&format!("{artifact} quota ann none && {artifact} put large --tenant ann"));
        assert_eq!(sandbox.json(&format!("{other} --json gc --max-age 0"))["removed"], 0);
        assert_eq!(sandbox.json(&format!("{artifact} --json gc --max-total-size 0"))["removed"], 2);
    }
}

#[test]
fn key_files_are_private_never_replaced_and_read_as_editors_save_them() {
    let sandbox = sandbox();
    assert_eq!(sandbox.path("new").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    sandbox.fails(2, "cairn artifact keygen --key-file new", "already exists");
    sandbox.write("typed", format!("\u{feff}{}\r\n", hex::encode_upper(key())));
    sandbox.ok("cairn artifact put hello --dir d --key-file <(cat typed)");
    assert_eq!(names_in(&sandbox.path("d")), [HELLO_FILE]);
    for (len, complaint) in [(31, "has 31 bytes"), (9000, "has 9000 bytes")] {
        sandbox.write("key", vec![1; len]);
        sandbox.fails(2, &format!("{IN_DIR} list"), complaint);
    }
    sandbox.fails(2, "cairn artifact list --dir d", "--key-file");
}

#[test]
fn damage_gives_no_output_and_verify_names_it_and_foreign_files() {
    let sandbox = sandbox();
    sandbox.ok(&format!("{IN_DIR} put hello && mkfifo d/pipe && touch $'d/a\\e[2Jb'"));
    let report = sandbox.ok(&format!("{IN_DIR} verify"));
    assert!(report.contains("foreign  pipe") && report.contains(r"a\u{1b}[2Jb"), "{report}");
    assert_eq!(sandbox.ok(&format!("{IN_DIR} list")).lines().count(), 1);

    let whole = sandbox.read(&format!("d/{HELLO_FILE}"));
    let flipped = |at: usize| [&whole[..at], &[whole[at] ^ 1], &whole[at + 1..]].concat();
    let forged = [&whole[..61], b"jello"].concat();
    let resigned = [&forged[..], &Key::new(key()).sign(&forged)].concat();
    for (bytes, complaint) in [
        (flipped(0), "bad magic"),
        (flipped(16), "bad version"),
        (flipped(63), "bad HMAC"),
        (whole[..83].to_vec(), "bad magic"),
        (resigned, "hash mismatch"),
    ] {
        sandbox.write(format!("d/{HELLO_FILE}"), bytes);
        sandbox.fails(4, &format!("{IN_DIR} get {HELLO} -o out"), complaint);
        assert_eq!(sandbox.exits(4, &format!("{IN_DIR} get {HELLO}")).stdout, b"");
        let report =
            String::from_utf8(sandbox.exits(4, &format!("{IN_DIR} verify")).stdout).unwrap();
        assert!(report.contains(&format!("{HELLO}: {complaint}")), "{report}");
    }
    sandbox.fails(4, &format!("{IN_DIR} rotate --new-key-file new"), "stayed under the old key");
    assert_eq!(names_in(&sandbox.path("")), ["d", "hello", "key", "new"]);
    assert!(sandbox.path("d").join(HELLO_FILE).exists());
}

#[test]
fn a_payload_of_160_mib_passes_through_64() {
    let sandbox = sandbox();
    sandbox.write("large", noise("large", 160 * MIB));
    sandbox.ok(&format!("ulimit -d 65536; {IN_DIR} get $({IN_DIR} put large) | cmp large"));
}

/// Kills the command at each call that changes the directory, in turn, and then lets it finish.
fn survives_kills(prepare: impl Fn(&Sandbox), command: &str, check: impl Fn(&Sandbox)) {
    let mut kills = 0;
    for calls in ["fsync", "?rename,?renameat,?renameat2", "?unlink,?unlinkat"] {
        for nth in 1.. {
            let sandbox = sandbox();
            prepare(&sandbox);
            let killer = format!("strace -o trace -e inject={calls}:signal=KILL:when={nth}");
            if sandbox.command(&format!("{killer} {command}")).output().unwrap().status.success() {
                break;
            }
            assert!(
                String::from_utf8(sandbox.read("trace")).unwrap().contains("killed by SIGKILL")
            );
            sandbox.ok(command);
            check(&sandbox);
            kills += 1;
        }
    }
    assert!(kills >= 6, "only {kills} kills");
}

#[test]
fn a_migration_that_is_killed_anywhere_can_be_run_again() {
    let prepare = |sandbox: &Sandbox| {
        sandbox.write("d/monday.snap", hex::decode(V3).unwrap());
        sandbox.write("d/notes", "not a snapshot");
    };
    survives_kills(prepare, &format!("{IN_DIR} migrate"), |sandbox| {
        let listed = sandbox.json(&format!("{IN_DIR} list --json"));
        assert_eq!(
            (&listed[0]["source"], &listed[0]["tenant"]),
            (&"monday.snap".into(), &"1".into())
        );
        let foreign = &sandbox.json(&format!("{IN_DIR} verify --json"))["foreign"];
        assert_eq!((foreign.as_array().unwrap().len(), &foreign[0]["name"]), (1, &"notes".into()));
    });
}

#[test]
fn a_rotation_that_is_killed_anywhere_can_be_run_again() {
    let prepare = |sandbox: &Sandbox| drop(sandbox.ok(&format!("{IN_DIR} put hello --tenant ann")));
    survives_kills(prepare, &format!("{IN_DIR} rotate --new-key-file new"), |sandbox| {
        let rotated = "cairn artifact --dir d --key-file new";
        assert_eq!(sandbox.ok(&format!("{IN_DIR} list; {rotated} get {HELLO}")), "hello");
        assert_eq!(sandbox.json(&format!("{rotated} list --json"))[0]["tenant"], "ann");
    });
}

#[test]
fn legacy_files_migrate_into_a_store_whose_artifacts_rotate() {
    let sandbox = sandbox();
    sandbox.write("old/good", hex::decode(V3).unwrap());
    sandbox.write("old/forged", hex::decode(V3.replace("c604", "c605")).unwrap());
    sandbox.fails(4, &format!("{IN_STORE} migrate --from old"), "stayed in place");
    assert_eq!(names_in(&sandbox.path("old")), ["forged"]);
    sandbox.fails(2, &format!("{IN_STORE} rotate --new-key-file key"), "the same");
    assert_eq!(sandbox.json(&format!("{IN_STORE} --json rotate --new-key-file new"))["rotated"], 1);
    assert_eq!(sandbox.json("cairn --json artifact list --key-file new")[0]["source"], "good");
}

#[test]
fn a_keyed_store_serves_its_key_alone() {
    let sandbox = sandbox();
    sandbox.write("large", noise("large", MIB));
    sandbox.ok("cairn --store-key-file key put large --name large");
    let keyed = "export CAIRN_STORE_KEY_FILE=key";
    sandbox.ok(&format!("{keyed}; cairn put hello --name gone; cairn rm gone; cairn gc --full"));
    sandbox
        .ok(&format!("{keyed}; {IN_STORE} put hello; cairn verify; cairn get large | cmp large"));
    for command in ["ls", "put hello", "repair", "gc"] {
        sandbox.fails(2, &format!("cairn {command}"), "missing key");
        sandbox.fails(2, &format!("cairn --store-key-file new {command}"), "wrong key");
    }
    fs::remove_dir_all(sandbox.path(".cairn")).unwrap();
    sandbox.fails(2, "cairn put hello && cairn --store-key-file key ls", "not keyed");
}
