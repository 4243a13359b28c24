//! Names this process so that another can later tell that it has ended.
//!
//! An owner is `BOOT_ID.PID_NAMESPACE.TIME_NAMESPACE.PID.START_TIME`. The first three say where the
//! last two have a meaning. `host-node/owner.ts` writes and reads the same form.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::sync::LazyLock;

use nix::errno::Errno;
use nix::sys::signal::kill;
use nix::unistd::Pid;

static SCOPE: LazyLock<Option<String>> = LazyLock::new(|| {
    // A `/proc` that was mounted for another namespace would describe other processes.
    if fs::read_link("/proc/self").ok()?.to_str()? != std::process::id().to_string() {
        return None;
    }
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    let namespace = |kind| fs::metadata(format!("/proc/self/ns/{kind}")).map(|it| it.ino());
    Some(format!("{}.{}.{}", boot.trim(), namespace("pid").ok()?, namespace("time").unwrap_or(0)))
});

static THIS_PROCESS: LazyLock<Option<String>> = LazyLock::new(|| {
    let pid = std::process::id();
    Some(format!("{}.{pid}.{}", SCOPE.as_ref()?, Process::with(pid.cast_signed())?.start_time))
});

/// `None` on a system without Linux's `/proc`.
pub fn this_process() -> Option<&'static str> {
    THIS_PROCESS.as_deref()
}

/// An owner from another machine, boot or container is not known to have ended.
pub fn has_ended(owner: &str) -> bool {
    let Some((pid, start_time)) = local_process(owner) else { return false };
    match Process::with(pid) {
        Some(process) => process.start_time != start_time || process.is_remains,
        // `/proc` can be mounted to hide other users' processes. The null signal finds them.
        None => kill(Pid::from_raw(pid), None) == Err(Errno::ESRCH),
    }
}

fn local_process(owner: &str) -> Option<(i32, u64)> {
    let rest = owner.strip_prefix(SCOPE.as_deref()?)?.strip_prefix('.')?;
    let (pid, start_time) = rest.split_once('.')?;
    Some((pid.parse().ok().filter(|&pid| pid > 0)?, start_time.parse().ok()?))
}

struct Process {
    /// In ticks since the boot. It tells apart processes that had the same id.
    start_time: u64,
    /// All its threads have ended, and only its parent has yet to notice.
    is_remains: bool,
}

impl Process {
    fn with(pid: i32) -> Option<Self> {
        let status = fs::read(format!("/proc/{pid}/stat")).ok()?;
        let status = String::from_utf8_lossy(&status);
        // The second field is the program's name in brackets, and may hold anything.
        let fields: Vec<_> = status.rsplit_once(") ")?.1.split(' ').collect();
        let field = |number: usize| fields.get(number - 3).copied();
        Some(Self {
            start_time: field(22)?.parse().ok()?,
            is_remains: field(3)? == "Z" && field(20)? == "1",
        })
    }
}
