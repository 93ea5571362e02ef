//! Moves bytes between the two sockets and the machine.
//!
//! The pump owns no buffer while it is idle: it reads into its thread's, and keeps only what it could not pass on.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::time::timeout;

use super::judge::Effort;
use super::machine::{Machine, Need};
use super::wire::write;
use crate::host::{Counter, Established, Peer, Signal};
use crate::stream::Stream;

/// The size of a read. A side is not read while this much waits to be written to the other.
const CHUNK: usize = 64 << 10;

/// How long a session waits for a schema check, and for a peer to take its last words.
const PATIENCE: Duration = Duration::from_secs(5);

const HEAD_START: Duration = Duration::from_millis(100);

thread_local! {
    static INPUT: RefCell<Box<[u8]>> = RefCell::new(vec![0; CHUNK].into());
    static SPARE_OUTPUTS: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
}

/// Serves a client until either side leaves.
pub(crate) async fn run(Established { client, upstream, login, host }: Established) {
    let (client, server) = (Side::new(client), Side::new(upstream));
    let mut pump = Pump { client, server, need: Need::Input, draining: false };
    let mut machine = match Machine::new(login, host) {
        Ok(machine) => machine,
        Err(reason) => return pump.client.close(&write::fatal(&reason, Default::default())).await,
    };
    loop {
        match poll_fn(|cx| pump.poll(&mut machine, cx)).await {
            Need::Proof => {
                let (prover, mut input) = (machine.host.prover(), std::mem::take(&mut pump.client.backlog));
                let proof = prover.prove(move || {
                    let (taken, need) = machine.client_input(&input, Effort::Prove);
                    input.advance(taken);
                    (machine, input, need)
                });
                match Box::pin(proof).await {
                    Ok(proven) => (machine, pump.client.backlog, pump.need) = proven,
                    Err(reason) => return pump.client.close(&write::fatal(&reason, Default::default())).await,
                }
                pump.client.trim();
            }
            // If the check takes too long, the session goes on with the catalog that it has.
            Need::SchemaCheck => drop(Box::pin(timeout(PATIENCE, machine.host.check_schema())).await),
            _ => break,
        }
    }
    machine.terminate();
    Box::pin(leave_server(&mut pump.server, &machine)).await;
    pump.client.close(&machine.to_client).await;
}

/// A cancel request must not overtake the statement that it is for. Nor may it wait for a server that is too busy to read.
async fn leave_server(server: &mut Side, machine: &Machine) {
    let mut closing = pin!(server.close(&machine.to_server));
    let is_closed = timeout(HEAD_START, &mut closing).await.is_ok();
    if machine.abandons_work {
        machine.host.cancel_upstream();
    }
    if !is_closed {
        closing.await;
    }
}

struct Pump {
    client: Side,
    server: Side,
    /// What the machine last needed to go on with the client's input.
    need: Need,
    draining: bool,
}

impl Pump {
    /// Relays until that takes more than polling.
    fn poll(&mut self, machine: &mut Machine, cx: &mut Context<'_>) -> Poll<Need> {
        while let Poll::Ready(signal) = machine.host.poll_signal(cx) {
            match signal {
                Signal::Reload if machine.reload() => {}
                Signal::Reload => return Poll::Ready(Need::End),
                Signal::Drain => self.draining = true,
                Signal::Kill => {
                    machine.shut_down();
                    return Poll::Ready(Need::End);
                }
            }
        }
        SPARE_OUTPUTS.with_borrow_mut(|spares| {
            for output in [&mut machine.to_client, &mut machine.to_server].into_iter().filter(|o| o.capacity() == 0) {
                *output = spares.pop().unwrap_or_default();
            }
        });
        let outcome = INPUT.with_borrow_mut(|buffer| self.relay(machine, buffer, cx));
        SPARE_OUTPUTS.with_borrow_mut(|spares| {
            for output in [&mut machine.to_server, &mut machine.to_client].into_iter().filter(|o| o.is_empty()) {
                let output = std::mem::take(output);
                if spares.len() < 4 && output.capacity() <= 4 * CHUNK {
                    spares.push(output);
                }
            }
        });
        outcome.map_or_else(Poll::Ready, |()| Poll::Pending)
    }

    /// Returns `Ok` when every side that could make progress will wake the task.
    fn relay(&mut self, machine: &mut Machine, buffer: &mut [u8], cx: &mut Context<'_>) -> Result<(), Need> {
        let (mut client_dry, mut server_dry) = (false, false);
        loop {
            let mut progress = false;
            if self.server.unexamined {
                self.replies(machine, &[])?;
            }
            if !server_dry && machine.to_client.len() < CHUNK {
                match self.server.read(buffer, cx) {
                    Poll::Pending => server_dry = true,
                    Poll::Ready(Some(input)) => progress = self.replies(machine, input).map(|()| true)?,
                    Poll::Ready(None) => {
                        machine.server_lost();
                        return Err(Need::End);
                    }
                }
            }
            if self.draining && machine.is_idle() {
                machine.shut_down();
                return Err(Need::End);
            }
            if !machine.to_client.is_empty() || self.client.unflushed {
                let (was_full, sent) =
                    (machine.to_client.len() >= CHUNK, self.client.write(&mut machine.to_client, cx));
                machine.host.count(Counter::Sent, sent.map_err(|_| Need::End)? as u64);
                progress |= was_full && machine.to_client.is_empty();
            }

            if self.need == Need::Replies && machine.can_resume() || self.client.unexamined {
                self.requests(machine, &[]);
            }
            let has_room = self.need == Need::Input || self.need == Need::Replies && self.client.backlog.len() < CHUNK;
            if !client_dry && !self.client.ended && has_room && machine.to_server.len() < CHUNK {
                match self.client.read(buffer, cx) {
                    Poll::Pending => client_dry = true,
                    Poll::Ready(Some(input)) => {
                        machine.host.count(Counter::Received, input.len() as u64);
                        self.requests(machine, input);
                        progress = true;
                    }
                    Poll::Ready(None) => self.client.ended = true,
                }
            } else if !client_dry && self.client.has_failed(cx) {
                return Err(Need::End);
            }
            self.attend(machine)?;
            if !machine.to_server.is_empty() || self.server.unflushed {
                let was_full = machine.to_server.len() >= CHUNK;
                machine.sent();
                if self.server.write(&mut machine.to_server, cx).is_err() {
                    // Reading tells why the server left.
                    machine.to_server.clear();
                }
                progress |= was_full && machine.to_server.is_empty();
            }
            if !progress {
                return Ok(());
            }
        }
    }

    /// Passes on a need that polling cannot meet. A client that has left still has its last statements run.
    fn attend(&mut self, machine: &mut Machine) -> Result<(), Need> {
        match self.need {
            Need::Input if !self.client.ended => Ok(()),
            Need::Replies => Ok(()),
            Need::Farewell if !machine.farewell() => Ok(()),
            Need::Input | Need::Farewell | Need::End => Err(Need::End),
            Need::Proof => Err(Need::Proof),
            Need::SchemaCheck => {
                (self.need, self.client.unexamined) = (Need::Input, true);
                Err(Need::SchemaCheck)
            }
        }
    }

    fn requests(&mut self, machine: &mut Machine, input: &[u8]) {
        if self.need == Need::Replies && !machine.can_resume() {
            self.client.backlog.extend_from_slice(input);
        } else {
            self.need = self.client.feed(input, |input| machine.client_input(input, Effort::Cached));
        }
    }

    fn replies(&mut self, machine: &mut Machine, input: &[u8]) -> Result<(), Need> {
        let need = self.server.feed(input, |input| machine.server_input(input));
        self.server.unexamined = need != Need::Input;
        if need == Need::Input { Ok(()) } else { Err(need) }
    }
}

struct Side {
    stream: Stream,
    /// Input that the machine has not taken.
    backlog: BytesMut,
    /// The machine may be able to take more of the backlog.
    unexamined: bool,
    /// How much of the output has been written.
    written: usize,
    unflushed: bool,
    ended: bool,
}

impl Side {
    fn new(Peer { stream, unread }: Peer) -> Self {
        let mut side = Self { stream, backlog: unread, unexamined: true, written: 0, unflushed: false, ended: false };
        side.trim();
        side
    }

    /// `None` at the end of the stream. After a short read, Tokio waits for readiness without another system call.
    fn read<'a>(&mut self, buffer: &'a mut [u8], cx: &mut Context<'_>) -> Poll<Option<&'a [u8]>> {
        let mut unfilled = ReadBuf::new(buffer);
        let outcome = std::task::ready!(Pin::new(&mut self.stream).poll_read(cx, &mut unfilled));
        let count = unfilled.filled().len();
        Poll::Ready(buffer.get(..count).filter(|_| outcome.is_ok() && count > 0))
    }

    /// A write that the ring took can fail later. While a side is not being read, nothing else would tell.
    fn has_failed(&mut self, cx: &mut Context<'_>) -> bool {
        matches!(Pin::new(&mut self.stream).poll_flush(cx), Poll::Ready(Err(_)))
    }

    fn feed(&mut self, input: &[u8], take: impl FnOnce(&[u8]) -> (usize, Need)) -> Need {
        self.unexamined = false;
        if self.backlog.is_empty() {
            let (taken, need) = take(input);
            self.backlog.extend_from_slice(input.get(taken..).unwrap_or_default());
            return need;
        }
        self.backlog.extend_from_slice(input);
        let (taken, need) = take(&self.backlog);
        self.backlog.advance(taken);
        self.trim();
        need
    }

    fn trim(&mut self) {
        if self.backlog.is_empty() {
            self.backlog = BytesMut::new();
        }
    }

    /// Writes what the socket takes, and tells how much. The output is cleared once all of it is written.
    fn write(&mut self, output: &mut Vec<u8>, cx: &mut Context<'_>) -> io::Result<usize> {
        let before = self.written;
        while let Some(rest) = output.get(self.written..).filter(|rest| !rest.is_empty()) {
            match Pin::new(&mut self.stream).poll_write(cx, rest) {
                Poll::Pending => return Ok(self.written - before),
                Poll::Ready(Ok(count @ 1..)) => self.written += count,
                Poll::Ready(outcome) => {
                    (self.written, self.unflushed) = (0, false);
                    output.clear();
                    return Err(outcome.err().unwrap_or_else(|| io::ErrorKind::WriteZero.into()));
                }
            }
        }
        output.clear();
        let count = std::mem::take(&mut self.written) - before;
        self.unflushed = Pin::new(&mut self.stream).poll_flush(cx)?.is_pending();
        Ok(count)
    }

    async fn close(&mut self, output: &[u8]) {
        let goodbye = async {
            self.stream.write_all(output.get(self.written..).unwrap_or_default()).await?;
            self.stream.shutdown().await
        };
        // A peer that has gone, or does not read, is owed nothing more.
        drop(Box::pin(timeout(PATIENCE, goodbye)).await);
    }
}
