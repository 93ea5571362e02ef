//! A connection to a client or a server, whatever carries it.

use std::io;
use std::os::fd::AsFd;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use rustls::pki_types::CertificateDer;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpStream, UnixStream};
use tokio_rustls::TlsStream;

use crate::uring;

/// Under TLS a write is buffered until it is flushed.
#[derive(Debug)]
pub(crate) enum Stream {
    Tcp(TcpStream),
    Unix(UnixStream),
    Ring(uring::Socket),
    Tls(Box<TlsStream<Stream>>),
}

macro_rules! on_carrier {
    ($stream:expr, $carrier:ident => $call:expr) => {
        match $stream.get_mut() {
            Stream::Tcp($carrier) => $call,
            Stream::Unix($carrier) => $call,
            Stream::Ring($carrier) => $call,
            Stream::Tls($carrier) => $call,
        }
    };
}

impl AsyncRead for Stream {
    #[inline]
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        on_carrier!(self, carrier => Pin::new(carrier).poll_read(cx, buffer))
    }
}

impl AsyncWrite for Stream {
    #[inline]
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        on_carrier!(self, carrier => Pin::new(carrier).poll_write(cx, bytes))
    }

    #[inline]
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        on_carrier!(self, carrier => Pin::new(carrier).poll_flush(cx))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        on_carrier!(self, carrier => Pin::new(carrier).poll_shutdown(cx))
    }
}

/// Sends small writes at once, and notices within about two minutes a peer that vanished.
pub(crate) fn tune(stream: &TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let keepalive = TcpKeepalive::new().with_time(Duration::from_secs(60)).with_interval(Duration::from_secs(10));
    SockRef::from(stream).set_tcp_keepalive(&keepalive.with_retries(6))
}

impl Stream {
    /// Hands the socket over to this thread's ring, and to the task that calls. If that fails, Tokio goes on serving it.
    pub(crate) fn move_to_ring(&mut self) -> io::Result<()> {
        let socket = match self {
            Self::Tcp(socket) => uring::adopt(socket.as_fd())?,
            Self::Unix(socket) => uring::adopt(socket.as_fd())?,
            Self::Ring(_) => return Ok(()),
            Self::Tls(stream) => return stream.get_mut().0.move_to_ring(),
        };
        *self = Self::Ring(socket);
        Ok(())
    }

    /// The certificate that the other side proved to be its own.
    pub(crate) fn peer_certificate(&self) -> Option<&CertificateDer<'static>> {
        let Self::Tls(stream) = self else { return None };
        stream.get_ref().1.peer_certificates()?.first()
    }

    /// What it is at login.
    pub(crate) fn carrier(&self) -> &'static str {
        match self {
            Self::Tcp(_) | Self::Ring(_) => "tcp",
            Self::Unix(_) => "unix",
            Self::Tls(_) => "tls",
        }
    }
}
