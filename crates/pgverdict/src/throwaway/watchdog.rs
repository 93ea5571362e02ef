//! Cleaning up after a process that was killed.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

/// A shell that waits on a pipe from this process, and runs a script once the pipe closes: when this value is
/// dropped, or when the process ends, even by SIGKILL.
#[derive(Debug)]
pub(super) struct Watchdog(Child);

impl Watchdog {
    /// `shell` is `/bin/sh`, with the script's account and environment.
    pub(super) fn start(mut shell: Command, script: &str) -> io::Result<Self> {
        shell.arg("-c").arg(format!("trap '' HUP INT TERM; read -r dismissed && exit; {script}"));
        // In a group of its own, it outlives a signal to the group of the process that it watches.
        shell.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(Self)
    }

    /// Ends the watch without running the script.
    pub(super) fn dismiss(&mut self) {
        if let Some(mut pipe) = self.0.stdin.take() {
            let _ = pipe.write_all(b"\n");
        }
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // Waiting closes the pipe first.
        let _ = self.0.wait();
    }
}
