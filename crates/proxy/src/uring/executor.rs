//! Polls the tasks that the ring, or another thread, has woken.

use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};

use futures::future::LocalBoxFuture;
use slab::Slab;
use tokio::io::{AsyncRead, ReadBuf};

use super::ring::{Ring, TaskId};
use super::socket::{self, Socket};

/// Stands for the executor itself, as the owner of the doorbell.
const EXECUTOR: TaskId = TaskId(usize::MAX);

pub(super) enum Message {
    Spawn(Box<dyn FnOnce() -> LocalBoxFuture<'static, ()> + Send>),
    Wake(TaskId),
    Stop,
}

pub(super) struct Mailbox {
    messages: mpsc::Sender<Message>,
    doorbell: UnixStream,
}

impl Mailbox {
    pub(super) fn send(&self, message: Message) {
        // A doorbell that is full has been rung already.
        if self.messages.send(message).is_ok() {
            (&self.doorbell).write_all(&[0]).ok();
        }
    }
}

pub(super) struct Executor {
    tasks: Slab<Task>,
    mailbox: Arc<Mailbox>,
    messages: mpsc::Receiver<Message>,
    doorbell: Socket,
}

struct Task {
    future: LocalBoxFuture<'static, ()>,
    waker: Waker,
}

/// It may outlive its task, and wake the next one to have that id. A needless poll does no harm.
struct Alarm {
    task: TaskId,
    mailbox: Arc<Mailbox>,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.mailbox.send(Message::Wake(self.task));
    }
}

impl Executor {
    pub(super) fn new(busy_poll: bool) -> io::Result<Self> {
        Ring::install(EXECUTOR, busy_poll)?;
        let (button, bell) = UnixStream::pair()?;
        [&button, &bell].into_iter().try_for_each(|end| end.set_nonblocking(true))?;
        let (sender, messages) = mpsc::channel();
        let mailbox = Arc::new(Mailbox { messages: sender, doorbell: button });
        Ok(Self { tasks: Slab::new(), mailbox, messages, doorbell: socket::adopt(bell.as_fd())? })
    }

    pub(super) fn mailbox(&self) -> Arc<Mailbox> {
        self.mailbox.clone()
    }

    pub(super) fn run(mut self) {
        let mut woken = vec![EXECUTOR];
        'turns: loop {
            for task in woken.drain(..) {
                if task != EXECUTOR {
                    self.poll(task);
                } else if !self.read_mail() {
                    break 'turns;
                }
            }
            Ring::with(|ring| ring.turn(&mut woken));
        }
        drop(self);
        Ring::uninstall();
    }

    /// False if it is told to stop.
    fn read_mail(&mut self) -> bool {
        let (mut rings, mut cx) = ([0; 256], Context::from_waker(Waker::noop()));
        // The mailbox keeps the other end open, so only a shortage in the kernel can fail a read. It is tried again.
        while Pin::new(&mut self.doorbell).poll_read(&mut cx, &mut ReadBuf::new(&mut rings)).is_ready() {}
        // Later messages ring again, and wait for the next turn.
        for message in self.messages.try_iter().collect::<Vec<_>>() {
            match message {
                Message::Spawn(start) => {
                    let entry = self.tasks.vacant_entry();
                    let task = TaskId(entry.key());
                    let waker = Arc::new(Alarm { task, mailbox: self.mailbox.clone() }).into();
                    entry.insert(Task { future: start(), waker });
                    self.poll(task);
                }
                Message::Wake(task) => self.poll(task),
                Message::Stop => return false,
            }
        }
        true
    }

    /// A panic ends only its own task.
    fn poll(&mut self, id: TaskId) {
        let Some(Task { future, waker }) = self.tasks.get_mut(id.0) else { return };
        Ring::with(|ring| ring.running = id);
        let outcome = catch_unwind(AssertUnwindSafe(|| future.as_mut().poll(&mut Context::from_waker(waker))));
        if !matches!(outcome, Ok(Poll::Pending)) {
            let task = self.tasks.remove(id.0);
            drop(catch_unwind(AssertUnwindSafe(|| drop(task))));
        }
    }
}
