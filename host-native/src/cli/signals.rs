//! Ctrl-C, SIGTERM and SIGHUP end the process at once, unless it has something to undo first.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::{fs, io};

use cairn::{Error, Interrupt, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::{flag, low_level};

#[derive(Default)]
pub struct Signals {
    are_fatal: Arc<AtomicBool>,
    interrupt: Arc<AtomicBool>,
    /// The number of the signal that was deferred, or 0.
    received: Arc<AtomicUsize>,
}

impl Signals {
    pub fn install() -> Result<Self> {
        let signals = Self { are_fatal: Arc::new(true.into()), ..Self::default() };
        signals.register().map_err(|cause| Error::io("handle signals", cause))?;
        Ok(signals)
    }

    fn register(&self) -> io::Result<()> {
        // Under `nohup`, a hang-up must stay ignored.
        let hang_up = (!is_ignored(SIGHUP)).then_some(SIGHUP);
        for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up) {
            flag::register_conditional_default(signal, Arc::clone(&self.are_fatal))?;
            flag::register_usize(signal, Arc::clone(&self.received), signal as usize)?;
            flag::register(signal, Arc::clone(&self.interrupt))?;
        }
        // Once this is handled, passing `ulimit -f` fails the write instead of killing the process.
        flag::register(SIGXFSZ, Arc::default()).map(drop)
    }

    /// What a signal raises while it is deferred.
    pub fn interrupt(&self) -> Interrupt {
        Arc::clone(&self.interrupt).into()
    }

    /// From now on a signal only raises this. For a server, that is the usual way to end.
    pub fn only_interrupt(&self) -> Interrupt {
        self.are_fatal.store(false, SeqCst);
        self.interrupt()
    }

    /// During `work`, a signal only raises its interrupt. The process then dies of that signal,
    /// which is how a shell knows to stop the script around it.
    pub fn deferred<T>(&self, work: impl FnOnce(Interrupt) -> T) -> T {
        self.are_fatal.store(false, SeqCst);
        let result = work(self.interrupt());
        self.are_fatal.store(true, SeqCst);
        if let signal @ 1.. = self.received.load(SeqCst) {
            let _ = low_level::emulate_default_handler(signal as i32);
        }
        result
    }
}

/// Where the system does not say, the signal is taken to be ignored, and so is left as it is.
fn is_ignored(signal: i32) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|digits| u64::from_str_radix(digits.trim(), 16).ok());
    mask.is_none_or(|mask| mask >> (signal - 1) & 1 == 1)
}
