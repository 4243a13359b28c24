//! Pipes.

use std::fs::File;

/// Asks that `pipe` hold `size` bytes, where the system lets that be chosen.
pub fn enlarge(pipe: &File, size: usize) {
    cfg_select! {
        target_os = "linux" => _ = rustix::pipe::fcntl_setpipe_size(pipe, size),
        _ => _ = (pipe, size),
    }
}
