//! A child process that cannot outlive this one.

use std::io;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};

use super::watchdog::Watchdog;

/// It is killed when this value is dropped, or when this process ends in any way.
#[derive(Debug)]
pub struct Process {
    child: Child,
    watchdog: Watchdog,
}

impl Process {
    /// `leftover` is a temporary file or folder to delete if this process dies without dropping anything.
    pub fn spawn(command: &mut Command, leftover: &Path) -> io::Result<Self> {
        let mut child = command.spawn()?;
        let mut shell = Command::new("/bin/sh");
        shell.env("PID", child.id().to_string()).env("LEFTOVER", leftover);
        match Watchdog::start(shell, r#"kill -KILL "$PID"; rm -rf "$LEFTOVER""#) {
            Ok(watchdog) => Ok(Self { child, watchdog }),
            Err(error) => child.kill().and(child.wait()).and(Err(error)),
        }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// How it ended, if it has.
    pub fn status(&mut self) -> io::Result<Option<ExitStatus>> {
        let status = self.child.try_wait()?;
        if status.is_some() {
            // Its id may now go to another process.
            self.watchdog.dismiss();
        }
        Ok(status)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.watchdog.dismiss();
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
