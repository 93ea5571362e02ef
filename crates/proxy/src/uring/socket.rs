//! A connection on this thread's ring.
//!
//! Small messages pass through the ring. The bulk of a large one is read and written directly, which saves a copy.

use std::io::{self, Read};
use std::net::Shutdown;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::pin::Pin;
use std::task::{Context, Poll};

use nix::libc::MSG_NOSIGNAL;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::ring::{Port, PortId, Ring};

/// A longer write is first tried directly.
const LONGEST_QUEUED_WRITE: usize = 8 << 10;
/// A write this long is taken for part of a stream. PostgreSQL sends one in pieces of 8 KB.
const STREAM_PIECE: usize = 7 << 10;
/// After so many direct reads in a row, a socket waits its turn on the ring, so that a stream cannot starve the others.
const DIRECT_READS: u8 = 4;

/// It wakes the task that adopted it, whatever the context of a poll.
#[derive(Debug)]
pub(crate) struct Socket {
    port: PortId,
    /// Tells its port from the one with that id on another thread's ring.
    descriptor: RawFd,
}

/// Puts a copy of a non-blocking socket on the ring. Fails on a thread that has none.
pub(crate) fn adopt(socket: BorrowedFd<'_>) -> io::Result<Socket> {
    let socket = socket2::Socket::from(socket.try_clone_to_owned()?);
    let descriptor = socket.as_raw_fd();
    Ok(Socket { port: Ring::with(|ring| ring.open(socket)).ok_or_else(astray)?, descriptor })
}

impl Socket {
    #[inline]
    fn with<T>(&self, act: impl FnOnce(Port<'_>) -> Poll<io::Result<T>>) -> Poll<io::Result<T>> {
        let outcome = Ring::with(|ring| ring.port(self.port, self.descriptor).map(act));
        outcome.flatten().unwrap_or_else(|| Poll::Ready(Err(astray())))
    }
}

impl AsyncRead for Socket {
    #[inline]
    fn poll_read(self: Pin<&mut Self>, _: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        self.with(|mut port| {
            let before = buffer.filled().len();
            port.take_input(buffer);
            if port.input().more && buffer.remaining() > 0 {
                read_directly(&mut port, buffer);
            }
            if buffer.filled().len() > before || buffer.remaining() == 0 {
                return Poll::Ready(Ok(()));
            }
            port.input().end.take().map(Poll::Ready).unwrap_or_else(|| {
                port.receive();
                Poll::Pending
            })
        })
    }
}

fn read_directly(port: &mut Port<'_>, buffer: &mut ReadBuf<'_>) {
    port.input().streak += 1;
    port.input().more = false;
    match port.socket().read(buffer.initialize_unfilled()) {
        Ok(count) => {
            buffer.advance(count);
            port.input().more = buffer.remaining() == 0 && port.input().streak < DIRECT_READS;
        }
        Err(error) if is_passing(&error) => {}
        Err(error) => port.input().end = Some(Err(error)),
    }
}

impl AsyncWrite for Socket {
    /// What it takes is sent without another poll. If that fails, the task is woken, and a write or a flush tells.
    #[inline]
    fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.with(|mut port| {
            std::task::ready!(port.poll_sent())?;
            if bytes.len() >= STREAM_PIECE {
                port.note_stream();
            }
            let queued = bytes.get(..LONGEST_QUEUED_WRITE).unwrap_or(bytes);
            if queued.len() < bytes.len() {
                match port.socket().send_with_flags(bytes, MSG_NOSIGNAL) {
                    Err(error) if is_passing(&error) => {}
                    outcome => return Poll::Ready(outcome),
                }
            }
            port.send(queued);
            Poll::Ready(Ok(queued.len()))
        })
    }

    #[inline]
    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.with(|port| Poll::Ready(port.send_error()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.with(|mut port| port.poll_sent().map(|sent| sent.and_then(|()| port.socket().shutdown(Shutdown::Write))))
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        Ring::with(|ring| ring.close(self.port, self.descriptor));
    }
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}

fn astray() -> io::Error {
    io::Error::other("a socket was used away from its ring")
}
