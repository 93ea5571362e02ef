//! A thread that runs sessions on io_uring. One system call then carries the reads and writes of all that are ready,
//! where epoll takes three for each hop.
//!
//! - `executor`: the thread's tasks, and how other threads reach them.
//! - `socket`: a connection, as Tokio's traits see it.
//! - `ring`: the kernel's queues, and the buffers that are lent to it.
//! - `polling`: when to stay awake.
//! - `absent`: what stands in for all this on other systems.

mod executor;
mod polling;
mod ring;
mod socket;

use std::io;
use std::sync::{Arc, mpsc};
use std::thread::{Builder, JoinHandle};

use tokio::runtime::Handle;

use self::executor::{Executor, Mailbox, Message};
pub(crate) use self::socket::{Socket, adopt};

/// Dropping it ends its tasks, and waits for the thread.
pub(crate) struct Relay {
    mailbox: Arc<Mailbox>,
    thread: Option<JoinHandle<()>>,
}

impl Relay {
    /// Fails where the kernel is too old, or forbids io_uring. `runtime` gives the tasks their timers and proof threads.
    pub(crate) fn start(thread: Builder, runtime: Handle, busy_poll: bool) -> io::Result<Self> {
        let (report, started) = mpsc::channel();
        // Only the thread that made a ring may use it.
        let thread = thread.spawn(move || match Executor::new(busy_poll) {
            Ok(executor) => {
                let _context = runtime.enter();
                report.send(Ok(executor.mailbox())).ok();
                executor.run();
            }
            Err(error) => drop(report.send(Err(error))),
        })?;
        Ok(Self { mailbox: started.recv().map_err(io::Error::other)??, thread: Some(thread) })
    }

    /// `task` is called on the relay's thread.
    pub(crate) fn spawn(&self, task: impl AsyncFnOnce() + Send + 'static) {
        self.mailbox.send(Message::Spawn(Box::new(move || Box::pin(task()))));
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.mailbox.send(Message::Stop);
        drop(self.thread.take().map(JoinHandle::join));
    }
}
