//! Takes records from sessions into a bounded buffer, which a thread of its own writes out.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use tracing::{error, info};

use super::Record;
use crate::Error;
use crate::config::AuditConfig;
use crate::server::{Tally, lock};

/// The writer waits this long between writes, so that a busy proxy does not wake it for each record.
const GATHERING: Duration = Duration::from_millis(10);
const RETRY: Duration = Duration::from_millis(250);
const LAST_FLUSH: Duration = Duration::from_secs(3);

pub(crate) struct AuditLog(Arc<Inner>);

#[derive(Default)]
struct Inner {
    queue: Mutex<Queue>,
    changed: Condvar,
    failing: AtomicBool,
    dropped: Tally,
}

#[derive(Default)]
struct Queue {
    /// Whole lines, that the writer has not taken.
    lines: Vec<u8>,
    /// The bytes that are not written yet, taken or not.
    unwritten: usize,
    next_file: Option<File>,
}

impl AuditLog {
    pub(crate) fn start() -> Result<Self, Error> {
        let inner = Arc::new(Inner::default());
        let writer = Writer { inner: inner.clone(), file: None, pending: Vec::new(), mid_line: false };
        std::thread::Builder::new().name("audit".to_owned()).spawn(|| writer.run()).map_err(Error::System)?;
        Ok(Self(inner))
    }

    /// Opens the file anew, as log rotation needs.
    pub(crate) fn open(&self, config: Option<&AuditConfig>) -> Result<(), Error> {
        let file = match config.map(|config| &config.file) {
            Some(Some(path)) => open_for_append(path).map_err(|error| Error::file(path, error))?,
            Some(None) => io::stdout().as_fd().try_clone_to_owned().map_err(Error::System)?.into(),
            None => return Ok(()),
        };
        lock(&self.0.queue).next_file = Some(file);
        self.0.changed.notify_all();
        Ok(())
    }

    /// Never waits for the disk. False if the buffer is full, and the record lost.
    pub(crate) fn write(&self, record: &Record, buffer_bytes: usize) -> bool {
        let Ok(mut line) = serde_json::to_vec(record) else { return false };
        line.push(b'\n');
        let mut queue = lock(&self.0.queue);
        if queue.unwritten >= buffer_bytes {
            self.0.dropped.add();
            return false;
        }
        if queue.unwritten == 0 {
            self.0.changed.notify_all();
        }
        queue.unwritten += line.len();
        queue.lines.extend_from_slice(&line);
        true
    }

    pub(crate) fn dropped(&self) -> u64 {
        self.0.dropped.get()
    }

    pub(crate) fn is_failing(&self) -> bool {
        self.0.failing.load(Ordering::Relaxed)
    }

    /// Waits a short while for the buffer to be written.
    pub(crate) fn finish(&self) {
        let waited = self.0.changed.wait_timeout_while(lock(&self.0.queue), LAST_FLUSH, |queue| queue.unwritten > 0);
        let (queue, _) = waited.unwrap_or_else(PoisonError::into_inner);
        if queue.unwritten > 0 {
            error!("{} bytes of the audit log were never written", queue.unwritten);
        }
    }
}

/// Ends a line that a crash cut short, so that it does not spoil the next.
fn open_for_append(path: &Path) -> io::Result<File> {
    let mut file = OpenOptions::new().read(true).append(true).create(true).mode(0o600).open(path)?;
    let mut last = [b'\n'];
    if let Some(end) = file.metadata()?.len().checked_sub(1) {
        file.read_exact_at(&mut last, end)?;
    }
    if last != [b'\n'] {
        // On a full disk the writer reports the failure, and the proxy must start all the same.
        file.write_all(b"\n").ok();
    }
    Ok(file)
}

struct Writer {
    inner: Arc<Inner>,
    file: Option<File>,
    pending: Vec<u8>,
    /// `pending` begins with the rest of a line whose start is in `file`.
    mid_line: bool,
}

impl Writer {
    fn run(mut self) {
        let mut reported = 0;
        loop {
            self.take();
            let outcome = self.write_pending();
            let was_failing = self.inner.failing.swap(outcome.is_err(), Ordering::Relaxed);
            match &outcome {
                Err(cause) if !was_failing => error!("cannot write the audit log: {cause}"),
                Ok(()) if was_failing => info!("the audit log is written again"),
                _ => {}
            }
            let dropped = self.inner.dropped.get();
            if outcome.is_ok() && dropped > reported {
                error!("{} audit records found the buffer full", dropped - reported);
                reported = dropped;
            }
            std::thread::sleep(if outcome.is_ok() { GATHERING } else { RETRY });
        }
    }

    fn take(&mut self) {
        let idle = |queue: &mut Queue| queue.unwritten == 0 && queue.next_file.is_none();
        let mut queue =
            self.inner.changed.wait_while(lock(&self.inner.queue), idle).unwrap_or_else(PoisonError::into_inner);
        if let Some(file) = queue.next_file.take() {
            self.file = Some(file);
            if std::mem::take(&mut self.mid_line) {
                let rest = memchr::memchr(b'\n', &self.pending).map_or(self.pending.len(), |end| end + 1);
                self.pending.drain(..rest);
                queue.unwritten -= rest;
                self.inner.dropped.add();
            }
        }
        if self.pending.is_empty() {
            self.pending = std::mem::take(&mut queue.lines);
        }
    }

    fn write_pending(&mut self) -> io::Result<()> {
        while !self.pending.is_empty() {
            let file = self.file.as_mut().ok_or(io::ErrorKind::NotFound)?;
            let written = match file.write(&self.pending) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                written => written?,
            };
            self.mid_line = self.pending.drain(..written).next_back() != Some(b'\n');
            lock(&self.inner.queue).unwritten -= written;
        }
        self.inner.changed.notify_all();
        Ok(())
    }
}
