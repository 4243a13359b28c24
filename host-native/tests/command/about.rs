use crate::sandbox::Sandbox;

#[test]
fn the_version_names_the_format_of_a_new_store() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo hello | cairn put -");
    let format = &sandbox.json("cairn --json stats")["format"];
    let version = env!("CARGO_PKG_VERSION");
    assert_eq!(sandbox.ok("cairn --version"), format!("cairn {version} (format {format})"));
}

#[test]
fn bash_completes_commands_and_flags() {
    let complete = |words: &str| {
        Sandbox::new().ok(&format!(
            r#"source <(cairn completions bash); COMP_WORDS=({words})
               COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
               _cairn cairn "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"; echo "${{COMPREPLY[@]}}""#
        ))
    };
    assert_eq!(complete("cairn snap"), "snapshot");
    assert_eq!(complete("cairn snapshot prune --dry"), "--dry-run");
}

#[test]
fn each_command_has_a_man_page() {
    let sandbox = Sandbox::new();
    sandbox.ok("cairn man | cmp - <(cairn man -o man/man1 && cat man/man1/cairn.1)");
    sandbox.ok(r"grep -qF '\-\-dry\-run' man/man1/cairn-snapshot-prune.1");
    sandbox.fails(1, "cairn man -o man/man1/cairn.1", "man/man1/cairn.1");
    assert!(!sandbox.path(".cairn").exists());
}
