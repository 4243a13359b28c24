//! `cairn shell`, from scripts and on a terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, Output};

use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::sandbox::Sandbox;
use crate::support::{MIB, noise};

#[track_caller]
fn script(sandbox: &Sandbox, code: i32, text: impl AsRef<[u8]>) -> Output {
    sandbox.write("script", text);
    sandbox.exits(code, "cairn shell <script")
}

#[track_caller]
fn run(sandbox: &Sandbox, text: &str) -> String {
    sandbox.write("script", text);
    sandbox.ok("cairn shell <script")
}

#[track_caller]
fn complaint(sandbox: &Sandbox, code: i32, text: &str) -> String {
    String::from_utf8(script(sandbox, code, text).stderr).unwrap()
}

/// The first column of a table.
#[track_caller]
fn ids(sandbox: &Sandbox, statement: &str) -> Vec<String> {
    let table = run(sandbox, statement);
    let rows = table.lines().skip(2).filter(|line| !line.starts_with('('));
    rows.map(|row| row.split(' ').next().unwrap().to_owned()).collect()
}

#[test]
fn content_goes_in_and_comes_out() {
    let sandbox = Sandbox::new();
    sandbox.write("my file", noise("file", 3 * MIB));
    let text = run(&sandbox, "BLOB PUT 'hello.txt' 'hello world'");
    let file = sandbox.ok(r#"HOME=$PWD cairn shell -c "BLOB PUT 'data.bin' FROM '~/my file'""#);
    assert!([&text, &file].iter().all(|id| uuid::Uuid::parse_str(id).is_ok()));

    assert_eq!(script(&sandbox, 0, format!("BLOB GET '{text}'")).stdout, b"hello world");
    assert!(script(&sandbox, 0, format!("BLOB GET '{file}'")).stdout == sandbox.read("my file"));
    let both = run(&sandbox, &format!("BLOB GET '{text}'; BLOB GET '{file}' TO 'copy'"));
    assert_eq!(both, "hello world\nWrote 3.00 MiB to copy.");
    assert!(complaint(&sandbox, 2, &format!("BLOB GET '{text}' TO 'copy'")).contains("exists"));
    sandbox.ok("cmp copy 'my file'");

    let info = run(&sandbox, &format!("BLOB INFO '{text}'"));
    for part in ["sha256:b94d27b9934d", "hello.txt", "11 bytes", "application/octet-stream"] {
        assert!(info.contains(part), "{info}");
    }
    assert!(run(&sandbox, &format!("BLOB VERIFY '{file}'")).contains("no damage"));

    run(&sandbox, &format!("BLOB DELETE '{file}'"));
    script(&sandbox, 3, format!("BLOB GET '{file}'"));
    assert!(run(&sandbox, "BLOB GC").starts_with("Freed"));
    assert!(run(&sandbox, "BLOB STATS").starts_with("artifacts          1\n"));
    run(&sandbox, "BLOB GC FULL");
    assert_eq!(sandbox.json("cairn --json shell -c 'BLOB STATS'")["chunk_count"], 1);
    assert!(run(&sandbox, "BLOB REPAIR").starts_with("artifacts checked  1\n"));
}

#[test]
fn labels_are_set_and_found() {
    let sandbox = Sandbox::new();
    let [one, two] = ["one", "two"].map(|it| run(&sandbox, &format!("BLOB PUT '{it}' '{it}'")));
    sandbox.ok("echo 3 | cairn put - --name three --type text/csv --creator bob");
    run(
        &sandbox,
        &format!(
            "BLOB LINK '{one}' TO 'task:1'; BLOB LINK '{two}' TO 'task:1'
             BLOB UNLINK '{two}' FROM 'task:1'
             BLOB TAG '{one}' 'hot'; BLOB TAG 'three' 'hot'; BLOB UNTAG '{one}' 'hot'
             BLOB META SET '{two}' 'author' 'Ann'"
        ),
    );
    assert_eq!(ids(&sandbox, "BLOBS").len(), 3);
    assert_eq!(ids(&sandbox, "BLOBS FOR 'task:1'"), [&*one]);
    for statement in ["BY TAG 'hot'", "WHERE TYPE='text/csv'", "BY CREATOR 'bob'"] {
        assert_eq!(ids(&sandbox, &format!("BLOBS {statement}")), ["three"]);
    }
    assert_eq!(run(&sandbox, "BLOBS BY TAG 'cold'"), "(0 rows)");
    assert_eq!(run(&sandbox, &format!("BLOB META GET '{two}' 'author'")), "Ann");
    script(&sandbox, 3, format!("BLOB META GET '{one}' 'author'"));

    for (id, vector) in [(&*one, "[1,0]"), (&*two, "[0,1]"), ("three", "[2,1]")] {
        sandbox.ok(&format!("cairn update {id} --embedding {vector} --model m"));
    }
    assert_eq!(ids(&sandbox, &format!("BLOBS SIMILAR TO '{one}' LIMIT 1")), ["three"]);
    assert_eq!(ids(&sandbox, &format!("BLOBS SIMILAR TO '{one}'")), ["three", &two]);
}

#[test]
fn scripts_may_be_saved_and_spelt_in_any_usual_way() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo x | cairn put - --name x");
    let text = "\u{feff}-- a comment\r\n\r\n\tblob Meta set 'x' \"k\" 'it''s \\'é\\'; \"--\" C:\\d\\\\' ;\r\n \
                ;;\rBLOB\u{a0}META GET 'x' 'k'; -- done\r\nexit\r\nBLOB DELETE 'x'";
    let utf16 = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    for bytes in [text.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        let output = String::from_utf8(script(&sandbox, 0, bytes).stdout).unwrap();
        assert_eq!(output, "OK\nit's 'é'; \"--\" C:\\d\\\n");
    }
    let stderr = script(&sandbox, 2, b"BLOBS\nBLOB TAG 'x' 'caf\xe9'").stderr;
    assert!(String::from_utf8(stderr).unwrap().contains("line 2 of the script is neither UTF-8"));
}

#[test]
fn a_syntax_error_points_at_its_column_and_runs_none_of_its_line() {
    let sandbox = Sandbox::new();
    assert_eq!(
        complaint(&sandbox, 2, "\nBLOB PUT '日本' 'a'; BLOB LINK 'x' FROM 'y'"),
        format!(
            "  BLOB PUT '日本' 'a'; BLOB LINK 'x' FROM 'y'\n  {}^\n{}\n",
            " ".repeat(35),
            "cairn: line 2: column 34: expected TO, but found FROM"
        )
    );
    let faults = [
        ("BLOB PUT 'a'", "column 13: expected the data in quotes or FROM"),
        ("BLOB PUT 'a' 'b", "column 14: this quote is never closed"),
        ("BLOB PUT ‘a’ ‘b’", "column 10: expected the filename in quotes, but found a quote"),
        ("BLOB GC NOW", "column 9: expected the end of the statement or FULL, but found NOW"),
        ("BLOBS SIMILAR TO 'x' LIMIT -1", "column 28: expected a whole number"),
        ("SELECT 1", "column 1: expected BLOB, BLOBS, HELP, EXIT or QUIT"),
    ];
    for (line, expected) in faults {
        let said = complaint(&sandbox, 2, line);
        assert!(said.contains(expected), "{said}");
    }
    script(&sandbox, 3, "HELP\nBLOBS");
    assert!(!sandbox.path(".cairn").exists());
}

#[test]
fn a_script_stops_at_its_first_failure_but_not_when_its_reader_leaves() {
    let sandbox = Sandbox::new();
    let said = complaint(&sandbox, 2, "BLOB PUT 'a' 'a'\nBLOB GET 'nonsense'\nBLOB PUT 'b' 'b'");
    assert!(said.starts_with("cairn: line 2: \"nonsense\" is not an artifact id"), "{said}");
    sandbox.write("empty", "");
    for (code, data) in [(2, "''"), (2, "FROM 'empty'"), (2, "FROM '.'"), (3, "FROM 'missing'")] {
        script(&sandbox, code, format!("BLOB PUT 'name' {data}"));
    }
    assert_eq!(ids(&sandbox, "BLOBS").len(), 1);

    sandbox.write("script", "BLOB PUT 'c' 'c'\nBLOBS\nBLOB PUT 'd' 'd'");
    let (_, closed) = std::io::pipe().unwrap();
    assert!(sandbox.command("cairn shell <script").stdout(closed).status().unwrap().success());
    assert_eq!(ids(&sandbox, "BLOBS").len(), 3);
}

#[test]
fn verify_fails_on_damage() {
    let sandbox = Sandbox::new();
    sandbox.write("file", noise("file", 2 * MIB));
    let id = run(&sandbox, "BLOB PUT 'file' FROM 'file'");
    sandbox.ok("rm .cairn/data/*");
    for statement in [format!("BLOB VERIFY '{id}'"), "BLOB REPAIR".into()] {
        let report = String::from_utf8(script(&sandbox, 4, statement).stdout).unwrap();
        assert!(report.contains(&format!("damaged: {id}")), "{report}");
    }
}

struct Terminal {
    keyboard: File,
    shell: Child,
}

impl Terminal {
    fn start(sandbox: &Sandbox) -> Self {
        let keyboard =
            openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        grantpt(&keyboard).and_then(|()| unlockpt(&keyboard)).unwrap();
        let device = ptsname(&keyboard, []).unwrap().into_string().unwrap();
        let setting = "stty cols 200; TERM=xterm XDG_STATE_HOME=$PWD/state";
        let line = format!(
            "exec <>{device} >&0 2>&0; {setting} exec timeout --foreground 120 cairn shell"
        );
        let mut terminal = Self { keyboard: keyboard.into(), shell: sandbox.spawn(&line) };
        terminal.read_until("cairn> ");
        terminal
    }

    /// Types a line, and gives what is shown between it and the next prompt.
    fn enter(&mut self, keys: &str) -> String {
        self.keyboard.write_all(format!("{keys}\r").as_bytes()).unwrap();
        self.read_until(PASTING_OFF);
        let shown = self.read_until(PASTING_ON);
        self.read_until("cairn> ");
        shown
    }

    fn read_until(&mut self, end: &str) -> String {
        let mut shown = Vec::new();
        while !shown.ends_with(end.as_bytes()) {
            let mut byte = [0];
            let read = self.keyboard.read_exact(&mut byte);
            assert!(read.is_ok(), "it ended after {:?}", String::from_utf8_lossy(&shown));
            shown.extend(byte);
        }
        String::from_utf8(shown).unwrap().trim_end_matches(end).trim().to_owned()
    }

    fn leave(mut self) {
        self.keyboard.write_all(b"\x04").unwrap();
        assert!(self.shell.wait().unwrap().success());
    }
}

/// The editor sends these when it starts and stops reading a line.
const PASTING_ON: &str = "\x1b[?2004h";
const PASTING_OFF: &str = "\x1b[?2004l";

#[test]
fn on_a_terminal_it_completes_remembers_and_goes_on_after_errors() {
    let sandbox = Sandbox::new();
    sandbox.write("folder/it's here.txt", "from a file");
    let mut terminal = Terminal::start(&sandbox);
    assert!(terminal.enter("nonsense").contains("column 1"));
    let id = terminal.enter("blob p\t'name' f\t'fo\tit\t");
    assert_eq!(terminal.enter(&format!("blob tag '{}\t'important'", &id[..4])), "OK");
    assert!(terminal.enter("blobs by t\t'imp\t").contains(&id));
    assert_eq!(terminal.enter("blob get \t"), "from a file");
    terminal.leave();

    let mut terminal = Terminal::start(&sandbox);
    assert_eq!(terminal.enter("\x1b[A"), "from a file");
    terminal.leave();
}

#[test]
fn stored_text_gives_no_orders_to_the_terminal() {
    let sandbox = Sandbox::new();
    let labels =
        "--filename $bad --tag $bad --link $bad --creator $bad --tenant $bad --meta k=$bad";
    sandbox.ok(&format!("bad=$'\\e[2Jx'; echo $bad | cairn put - --name x {labels}"));
    let mut terminal = Terminal::start(&sandbox);
    let statements = ["BLOBS", "BLOB INFO 'x'", "BLOB GET 'x'", "BLOB META GET 'x' 'k'"];
    let in_shell = statements.map(|statement| terminal.enter(statement));
    let by_command = ["ls", "stat x", "stats"].map(|it| sandbox.ok(&format!("cairn {it}")));
    for shown in in_shell.iter().chain(&by_command) {
        assert!(shown.contains("\\u{1b}[2Jx") && !shown.contains('\x1b'), "{shown:?}");
    }
    terminal.leave();
}
