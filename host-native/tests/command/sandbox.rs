//! A scratch directory in which shell lines run, with `cairn` on the path.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use serde_json::Value;
use tempfile::TempDir;

pub struct Sandbox {
    scratch: TempDir,
    /// The process that keeps a private set of mounts alive, until its standard input closes.
    mount_holder: Option<Child>,
}

impl Sandbox {
    pub fn new() -> Self {
        Self { scratch: tempfile::tempdir().unwrap(), mount_holder: None }
    }

    /// A sandbox whose shell lines, and nothing else, see a file system of `size` at `volume`.
    pub fn with_volume(size: &str) -> Self {
        let mut sandbox = Self::new();
        let mount = format!("mkdir volume && mount -t tmpfs -o size={size} tmpfs volume");
        let mut holder =
            sandbox.spawn(&format!("exec unshare -rm sh -c '{mount} && echo mounted && exec cat'"));
        let mut line = String::new();
        BufReader::new(holder.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert_eq!(line, "mounted\n", "{:?}", holder.wait_with_output());
        sandbox.mount_holder = Some(holder);
        sandbox
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.scratch.path().join(relative)
    }

    pub fn write(&self, relative: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    pub fn read(&self, relative: &str) -> Vec<u8> {
        fs::read(self.path(relative)).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new("env");
        if let Some(holder) = &self.mount_holder {
            let target = format!("--target={}", holder.id());
            command.args([
                "nsenter",
                &target,
                "--user",
                "--preserve-credentials",
                "--mount",
                "--wd",
            ]);
        }
        let binaries = Path::new(env!("CARGO_BIN_EXE_cairn")).parent().unwrap();
        command
            .args(["bash", "-e", "-o", "pipefail", "-c", line])
            .current_dir(self.scratch.path())
            .env("PATH", format!("{}:{}", binaries.display(), env::var("PATH").unwrap()))
            .env_remove("CAIRN_STORE")
            .env_remove("CAIRN_STORE_KEY_FILE");
        command
    }

    /// Starts `line` with all three streams piped.
    pub fn spawn(&self, line: &str) -> Child {
        let mut command = self.command(line);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    #[track_caller]
    pub fn exits(&self, code: i32, line: &str) -> Output {
        let output = self.command(line).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(code), "`{line}` said: {stderr}");
        output
    }

    /// Expects success in silence, and returns standard output without its last line end.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        let output = self.exits(0, line);
        assert_eq!(String::from_utf8_lossy(&output.stderr), "", "`{line}`");
        String::from_utf8(output.stdout).unwrap().trim_end_matches('\n').to_owned()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(line)).unwrap()
    }

    #[track_caller]
    pub fn fails(&self, code: i32, line: &str, complaint: &str) {
        let stderr = String::from_utf8(self.exits(code, line).stderr).unwrap();
        assert!(stderr.contains(complaint), "`{line}` said: {stderr}");
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        if let Some(mut holder) = self.mount_holder.take() {
            let _ = holder.wait();
        }
    }
}

/// The deadline only turns a hang into a failure.
#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_mins(2);
    while !condition() {
        assert!(Instant::now() < deadline, "it never happened");
        thread::sleep(Duration::from_millis(1));
    }
}
