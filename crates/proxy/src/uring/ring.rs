//! The kernel's queues. This is the product's only `unsafe` code.
//!
//! A socket has at most one receive and one send in flight, each on a heap buffer of its own. From the request to its
//! completion that buffer is `lent`: nothing here reads, changes or frees it, and the socket stays open, so that its
//! descriptor cannot come to mean another connection.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::task::Poll;
use std::time::{Duration, Instant};

use io_uring::types::{Fd, Timespec};
use io_uring::{EnterFlags, IoUring, opcode, squeue};
use nix::libc::{EAGAIN, EBUSY, EINTR, MSG_DONTWAIT, MSG_NOSIGNAL, POLLOUT};
use slab::Slab;
use socket2::Socket;
use tokio::io::ReadBuf;

use super::polling::Polling;

const QUEUE_ENTRIES: u32 = 256;
/// What each socket keeps for a receive, even while it is idle.
const INPUT_BYTES: usize = 2 << 10;
const SPARE_OUTPUTS: usize = 64;
/// `IORING_RECVSEND_POLL_FIRST`: wait before trying, as the socket has just been emptied.
const POLL_FIRST: u16 = 1;
static PAUSE: Timespec = Timespec::new().nsec(20_000_000);

/// The low bits of a request's tag. The rest is its port.
const RECEIVE: u64 = 0;
const SEND: u64 = 1;
const CANCEL: u64 = 2;
const KIND_BITS: u32 = 2;

thread_local! {
    static RING: RefCell<Option<Ring>> = const { RefCell::new(None) };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct TaskId(pub(super) usize);

#[derive(Clone, Copy, Debug)]
pub(super) struct PortId(usize);

pub(super) struct Ring {
    kernel: IoUring,
    entries: Slab<Entry>,
    outbox: Outbox,
    /// The task that is being polled.
    pub(super) running: TaskId,
    polling: Option<Polling>,
}

#[derive(Default)]
struct Outbox {
    requests: VecDeque<squeue::Entry>,
    spare_outputs: Vec<Vec<u8>>,
    /// Part of a stream has been written since the last turn.
    is_streaming: bool,
}

struct Entry {
    socket: Socket,
    /// `None` once the socket is dropped.
    owner: Option<TaskId>,
    input: Input,
    incoming: Loan,
    outgoing: Loan,
    sending: Sending,
    /// The owner waits for the send to complete.
    awaits_send: bool,
    send_error: Option<i32>,
}

/// The request in flight for a socket's output. A send never waits by itself: the kernel takes a peer that has shut its
/// own half for a ready one, and after some tries would block a thread of its own for it.
#[derive(Clone, Copy)]
enum Sending {
    Trying,
    AwaitingRoom,
    /// Such a peer ends the wait for room at once, so time has to pass instead.
    Pausing,
}

/// What is known of a socket's input, besides the bytes that have been received.
#[derive(Default)]
pub(super) struct Input {
    /// The last read filled its buffer. Never set while a receive is in flight.
    pub(super) more: bool,
    /// Direct reads since the last receive.
    pub(super) streak: u8,
    pub(super) end: Option<io::Result<()>>,
}

#[derive(Default)]
struct Loan {
    bytes: Vec<u8>,
    /// The part of `bytes` that is yet to be taken, or sent.
    start: usize,
    end: usize,
    lent: bool,
}

/// One socket's share of the ring.
pub(super) struct Port<'r> {
    id: PortId,
    entry: &'r mut Entry,
    outbox: &'r mut Outbox,
}

impl Ring {
    /// Gives this thread a ring.
    pub(super) fn install(running: TaskId, busy_poll: bool) -> io::Result<()> {
        let mut builder = IoUring::builder();
        builder.setup_single_issuer().setup_defer_taskrun().setup_taskrun_flag().setup_submit_all();
        let kernel = builder.setup_cqsize(16 * QUEUE_ENTRIES).build(QUEUE_ENTRIES)?;
        if !kernel.params().is_feature_no_iowait() {
            return Err(io::Error::other("before Linux 6.15, an idle proxy would count as waiting for a disk"));
        }
        let polling = busy_poll.then(|| Polling::new(Instant::now()));
        RING.set(Some(Self { kernel, entries: Slab::new(), outbox: Outbox::default(), running, polling }));
        Ok(())
    }

    /// Waits until the sockets that were dropped are closed.
    pub(super) fn uninstall() {
        let Some(mut ring) = RING.take() else { return };
        while !ring.entries.is_empty() {
            ring.exchange(true, &mut Vec::new());
        }
    }

    /// `None` on a thread without a ring.
    #[inline]
    pub(super) fn with<T>(act: impl FnOnce(&mut Self) -> T) -> Option<T> {
        RING.with_borrow_mut(|ring| ring.as_mut().map(act))
    }

    pub(super) fn open(&mut self, socket: Socket) -> PortId {
        PortId(self.entries.insert(Entry {
            socket,
            owner: Some(self.running),
            input: Input::default(),
            incoming: Loan { bytes: vec![0; INPUT_BYTES], ..Loan::default() },
            outgoing: Loan::default(),
            sending: Sending::Trying,
            awaits_send: false,
            send_error: None,
        }))
    }

    #[inline]
    pub(super) fn port(&mut self, id: PortId, descriptor: RawFd) -> Option<Port<'_>> {
        let entry = self.entries.get_mut(id.0).filter(|entry| entry.socket.as_raw_fd() == descriptor)?;
        Some(Port { id, entry, outbox: &mut self.outbox })
    }

    pub(super) fn close(&mut self, id: PortId, descriptor: RawFd) {
        let Some(Port { entry, outbox, .. }) = self.port(id, descriptor) else { return };
        entry.owner = None;
        for (loan, kind) in [(&entry.incoming, RECEIVE), (&entry.outgoing, SEND)] {
            let cancel = opcode::AsyncCancel::new(tag(id, kind)).build().user_data(tag(id, CANCEL));
            outbox.requests.extend(loan.lent.then_some(cancel));
        }
        if entry.is_finished() {
            self.entries.remove(id.0);
        }
    }

    /// Submits what is queued, and waits until some task can go on.
    pub(super) fn turn(&mut self, woken: &mut Vec<TaskId>) {
        // A stream gains nothing from a quick hop. Its ends need the core, and it gathers into fewer reads meanwhile.
        let is_streaming = std::mem::take(&mut self.outbox.is_streaming);
        self.exchange(self.polling.is_none(), woken);
        if !woken.is_empty() {
            return;
        }
        let start = Instant::now();
        if let Some(polling) = self.polling.as_mut().filter(|_| self.outbox.requests.is_empty() && !is_streaming) {
            polling.watch(start, || self.kernel.submission().taskrun());
        }
        while woken.is_empty() {
            self.exchange(true, woken);
        }
        self.polling.iter_mut().for_each(|polling| polling.waited(start.elapsed()));
    }

    #[expect(unsafe_code, reason = "the kernel is handed pointers")]
    fn exchange(&mut self, wait: bool, woken: &mut Vec<TaskId>) {
        let (submitter, mut submissions, mut completions) = self.kernel.split();
        // SAFETY: each request was made by `Port`, on memory and a descriptor that stay until it completes.
        while self.outbox.requests.front().is_some_and(|request| unsafe { submissions.push(request) }.is_ok()) {
            self.outbox.requests.pop_front();
        }
        submissions.sync();
        let (least, flags) =
            (u32::from(wait && self.outbox.requests.is_empty()), EnterFlags::GETEVENTS | EnterFlags::NO_IOWAIT);
        // SAFETY: these flags take no argument.
        let entered = unsafe { submitter.enter::<()>(submissions.len() as u32, least, flags.bits(), None) };
        if let Err(error) = entered
            && !matches!(error.raw_os_error(), Some(EINTR | EBUSY))
        {
            tracing::error!("io_uring failed, and will be tried again: {error}");
            std::thread::sleep(Duration::from_millis(100));
        }
        completions.sync();
        for completion in completions {
            let (id, kind) = (completion.user_data() >> KIND_BITS, completion.user_data() & ((1 << KIND_BITS) - 1));
            let id = PortId(id as usize);
            let Some(entry) = self.entries.get_mut(id.0).filter(|_| kind != CANCEL) else { continue };
            let mut port = Port { id, entry, outbox: &mut self.outbox };
            let wakes =
                if kind == RECEIVE { port.received(completion.result()) } else { port.sent(completion.result()) };
            woken.extend(entry.owner.filter(|_| wakes));
            if entry.is_finished() {
                self.entries.remove(id.0);
            }
        }
    }
}

/// After a panic the kernel may still be using some buffers.
impl Drop for Ring {
    fn drop(&mut self) {
        self.entries.drain().for_each(std::mem::forget);
    }
}

impl Entry {
    fn is_finished(&self) -> bool {
        self.owner.is_none() && !self.incoming.lent && !self.outgoing.lent
    }
}

impl Port<'_> {
    pub(super) fn socket(&self) -> &Socket {
        &self.entry.socket
    }

    pub(super) fn input(&mut self) -> &mut Input {
        &mut self.entry.input
    }

    /// Hands over what has been received, as far as it fits.
    #[inline]
    pub(super) fn take_input(&mut self, buffer: &mut ReadBuf<'_>) {
        let Loan { bytes, start, end, lent: false } = &mut self.entry.incoming else { return };
        let count = buffer.remaining().min(*end - *start);
        buffer.put_slice(bytes.get(*start..*start + count).unwrap_or_default());
        *start += count;
    }

    /// Wakes the owner when there is input. All earlier input must have been taken.
    #[inline]
    pub(super) fn receive(&mut self) {
        let Entry { socket, incoming, .. } = self.entry;
        if !std::mem::replace(&mut incoming.lent, true) {
            let request = opcode::Recv::new(Fd(socket.as_raw_fd()), incoming.bytes.as_mut_ptr(), INPUT_BYTES as u32);
            self.outbox.requests.push_back(request.ioprio(POLL_FIRST).build().user_data(tag(self.id, RECEIVE)));
        }
    }

    /// Tells whether to wake the owner, who asks again if it was only interrupted.
    fn received(&mut self, result: i32) -> bool {
        let Entry { input, incoming, .. } = self.entry;
        (incoming.start, incoming.end, incoming.lent) = (0, usize::try_from(result).unwrap_or(0), false);
        let end = match result {
            0 => Some(Ok(())),
            _ if result > 0 || matches!(-result, EAGAIN | EINTR) => None,
            _ => Some(Err(io::Error::from_raw_os_error(-result))),
        };
        *input = Input { more: incoming.end == INPUT_BYTES, streak: 0, end };
        true
    }

    /// Ready once all that was queued has been sent.
    #[inline]
    pub(super) fn poll_sent(&mut self) -> Poll<io::Result<()>> {
        self.entry.awaits_send = self.entry.outgoing.lent;
        if self.entry.outgoing.lent { Poll::Pending } else { Poll::Ready(self.send_error()) }
    }

    pub(super) fn send_error(&self) -> io::Result<()> {
        self.entry.send_error.map_or(Ok(()), |error| Err(io::Error::from_raw_os_error(error)))
    }

    pub(super) fn note_stream(&mut self) {
        self.outbox.is_streaming = true;
    }

    /// Queues a copy of the bytes, after `poll_sent` has been ready.
    #[inline]
    pub(super) fn send(&mut self, bytes: &[u8]) {
        assert!(!self.entry.outgoing.lent, "a send is in flight");
        let mut copy = self.outbox.spare_outputs.pop().unwrap_or_default();
        copy.extend_from_slice(bytes);
        self.entry.outgoing = Loan { bytes: copy, start: 0, end: bytes.len(), lent: false };
        self.request(Sending::Trying);
    }

    fn request(&mut self, step: Sending) {
        let Entry { socket, outgoing, sending, .. } = self.entry;
        let (socket, rest) = (Fd(socket.as_raw_fd()), outgoing.bytes.get(outgoing.start..).unwrap_or_default());
        let request = match step {
            Sending::Trying => {
                opcode::Send::new(socket, rest.as_ptr(), rest.len() as u32).flags(MSG_NOSIGNAL | MSG_DONTWAIT).build()
            }
            Sending::AwaitingRoom => opcode::PollAdd::new(socket, POLLOUT as u32).build(),
            Sending::Pausing => opcode::Timeout::new(&PAUSE).build(),
        };
        self.outbox.requests.push_back(request.user_data(tag(self.id, SEND)));
        (outgoing.lent, *sending) = (true, step);
    }

    /// Tells whether to wake the owner.
    fn sent(&mut self, result: i32) -> bool {
        let Entry { owner, outgoing, sending, send_error, .. } = self.entry;
        let next = match (*sending, usize::try_from(result)) {
            (Sending::Trying, Ok(count)) => {
                outgoing.start += count;
                (outgoing.start < outgoing.end).then_some(Sending::AwaitingRoom)
            }
            (Sending::Trying, Err(_)) if matches!(-result, EAGAIN | EINTR) => Some(Sending::AwaitingRoom),
            (Sending::Trying, Err(_)) => {
                *send_error = Some(-result);
                None
            }
            (Sending::AwaitingRoom, Ok(events)) if events & POLLOUT as usize != 0 => Some(Sending::Trying),
            (Sending::AwaitingRoom, _) => Some(Sending::Pausing),
            (Sending::Pausing, _) => Some(Sending::Trying),
        };
        if let Some(next) = next.filter(|_| owner.is_some()) {
            self.request(next);
            return false;
        }
        let Loan { mut bytes, .. } = std::mem::take(outgoing);
        bytes.clear();
        if self.outbox.spare_outputs.len() < SPARE_OUTPUTS {
            self.outbox.spare_outputs.push(bytes);
        }
        std::mem::take(&mut self.entry.awaits_send) || self.entry.send_error.is_some()
    }
}

fn tag(port: PortId, kind: u64) -> u64 {
    (port.0 as u64) << KIND_BITS | kind
}
